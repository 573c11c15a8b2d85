"""Which files in a tree of folders are VASP runs."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.runs.folders import LEFTOVER, entries_of, last_stages, walk
from eos_workflows.readers.text import unpacked_name

_FILE_NAMES = {
    "vasprun": re.compile(r"(.*?)vasprun(.*?)\.xml(.*)"),
    "outcar": re.compile(r"(.*[._-])?OUTCAR(.*)"),
    "task": re.compile(r"task(?:_doc)?([._-].*)?\.json"),
    "log": re.compile(r"vasp\.out([._-].*)?"),
    **{
        kind: re.compile(rf"(.*[._-])?{kind.upper()}(.*)")
        for kind in ("incar", "kpoints", "oszicar", "contcar", "poscar")
    },
}


@dataclass(frozen=True)
class RunFiles:
    folder: Path
    variant: str = ""
    """What tells this run from others in a flat folder: "520" for OUTCAR.520."""
    vasprun: Path | None = None
    outcar: Path | None = None
    task: Path | None = None
    incar: Path | None = None
    kpoints: Path | None = None
    oszicar: Path | None = None
    contcar: Path | None = None
    poscar: Path | None = None
    log: Path | None = None

    @property
    def main(self) -> Path | None:
        """The file that is read; None for a run that never started."""
        return self.vasprun or self.outcar or self.task or self.oszicar


def find_runs(folder: Path, *, alone: bool = True) -> list[RunFiles]:
    return walk(folder, _runs_among, _unstarted, alone=alone)


def runs_in(folder: Path) -> list[RunFiles]:
    """Return the runs whose files lie in the folder itself, each at its last stage."""
    return _runs_among(folder, entries_of(folder))


def run_of_file(file: UserFile) -> RunFiles | None:
    """Return the run of an output, known by its name or its beginning, with its other files."""
    path = file.path
    kind, suffix = _identify(path.name) or (None, "")
    if not file.can_be_reopened:
        return None
    if kind not in ("vasprun", "outcar", "oszicar"):
        if file.head.lstrip().startswith(b"vasp."):
            return RunFiles(path.parent, path.name, outcar=path)
        is_vasprun = b"<modeling>" in file.head
        return RunFiles(path.parent, path.name, vasprun=path) if is_vasprun else None
    files = _by_suffix(entries_of(path.parent))[suffix] | {kind: path}
    if kind == "oszicar" and not _is_bare_run(suffix, files):
        return None
    if kind == "outcar":
        files.pop("vasprun", None)
    return RunFiles(path.parent, suffix, **files)


def _unstarted(folder: Path, entries: list[Path]) -> list[RunFiles]:
    return [RunFiles(folder)] if any(entry.name.startswith("INCAR") for entry in entries) else []


def _runs_among(folder: Path, entries: list[Path]) -> list[RunFiles]:
    files = {
        suffix: kinds
        for suffix, kinds in _by_suffix(entries).items()
        if not LEFTOVER.search(suffix)
    }
    outputs = [s for s, kinds in files.items() if kinds.keys() & {"vasprun", "outcar", "task"}]
    outputs = outputs or [s for s, kinds in files.items() if _is_bare_run(s, kinds)]
    return [
        RunFiles(folder, variant, **files[suffix])
        for variant, suffix in last_stages(outputs).items()
    ]


def _is_bare_run(suffix: str, kinds: dict[str, Path]) -> bool:
    """Return whether an OSZICAR without other outputs is that of one run.

    OSZICAR_all.txt, with no cell to go with it, holds lines grepped from many runs.
    """
    return "oszicar" in kinds and bool(not suffix or kinds.keys() & {"contcar", "poscar"})


def _by_suffix(entries: list[Path]) -> dict[str, dict[str, Path]]:
    files: dict[str, dict[str, Path]] = defaultdict(dict)
    for entry in entries:
        if (identity := _identify(entry.name)) and not entry.is_dir():
            kind, suffix = identity
            # Of a plain file and its archive, the plain one sorts first and is the newer.
            files[suffix].setdefault(kind, entry)
    return files


def _identify(name: str) -> tuple[str, str] | None:
    for kind, pattern in _FILE_NAMES.items():
        if match := pattern.fullmatch(unpacked_name(name)):
            parts = [part.lstrip("._").rstrip("._-") for part in match.groups() if part]
            return kind, ".".join(filter(None, parts))
    return None
