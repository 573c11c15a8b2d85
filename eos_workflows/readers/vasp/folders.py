"""Which files in a tree of folders are runs, and which of them are only earlier stages."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from eos_workflows.errors import InputError

MAX_FOLDERS = 100_000
_MAX_STAGES = 4
"""More numbered "stages" than this, or several static ones, are volumes with unlucky names."""

_COMPRESSION = re.compile(r"\.(gz|bz2|xz)$", re.I)
_FILE_NAMES = {
    "vasprun": re.compile(r"(.*?)vasprun(.*?)\.xml(.*)"),
    "outcar": re.compile(r"(.*[._-])?OUTCAR(.*)"),
    "task": re.compile(r"task(?:_doc)?([._-].*)?\.json"),
    "incar": re.compile(r"(.*[._-])?INCAR(.*)"),
    "kpoints": re.compile(r"(.*[._-])?KPOINTS(.*)"),
}
_NOT_OUTPUT = re.compile(
    r"(^|[._-])(orig|bak|backup|old|prev|error|swp|tar|py|sh|png|pdf|md5)\d*($|[._-])|~$", re.I
)
_STAGE = re.compile(
    r"(?:^(?P<before>\d{1,2})[_-]?|^|[._-](?:(?<!\d\.)(?P<attached>\d))?)"
    r"(?:(?P<first>precondition)|relax(?:ation)?|opt|(?P<last>static|scf|final))"
    r"(?:[_-]?(?P<after>\d{1,2}))?(?=$|[_-]|\.\D)",
    re.I,
)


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

    @property
    def main(self) -> Path | None:
        """The file that is read; None for a run that never started."""
        return self.vasprun or self.outcar or self.task


def find_runs(folder: Path, *, alone: bool = True) -> list[RunFiles]:
    """The runs in and under a folder. What lies under a run belongs to it, and is passed over.

    A folder that is named `alone` is a parent, even if the first relaxation was left in it.
    """
    seen: set[Path] = set()

    def search(here: Path, descend: bool) -> Iterator[RunFiles]:
        if (real := here.resolve()) in seen:
            return
        seen.add(real)
        if len(seen) > MAX_FOLDERS:
            raise InputError(f"{folder} holds more than {MAX_FOLDERS:,} folders. Name the runs.")
        entries = _entries(here)
        runs = _runs_among(here, entries)
        yield from runs
        if runs and not descend:
            return
        names = [entry.name for entry in entries if entry.is_dir()]
        # The run in this folder, if there is one, takes part under the empty name.
        staged = [name for name in names if _STAGE.search(name)] + [""] * bool(runs)
        earlier = set(staged) - set(_last_stages(staged).values())
        below = [run for name in names if name not in earlier for run in search(here / name, False)]
        yield from below
        if not runs and not below and not descend and _has_incar(entries):
            yield RunFiles(here)

    return list(search(folder, alone))


def runs_in(folder: Path) -> list[RunFiles]:
    """The runs whose files lie in the folder itself, each at its last stage."""
    return _runs_among(folder, _entries(folder))


def run_of_file(path: Path) -> RunFiles | None:
    """The run of an output that was named outright, with the files that go with it."""
    kind, suffix = _identify(path.name) or (None, "")
    if kind not in ("vasprun", "outcar"):
        return None
    files = _by_suffix(_entries(path.parent))[suffix] | {kind: path}
    if kind == "outcar":
        files.pop("vasprun", None)
    return RunFiles(path.parent, suffix, **files)


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts vol_2 before vol_10."""
    return [(int(digits or -1), text) for digits, text in re.findall(r"(\d{1,18})|(\D+)", name)]


def _entries(folder: Path) -> list[Path]:
    try:
        visible = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    return sorted(visible, key=lambda entry: natural_order(entry.name))


def _has_incar(entries: list[Path]) -> bool:
    return any(entry.name.startswith("INCAR") for entry in entries)


def _runs_among(folder: Path, entries: list[Path]) -> list[RunFiles]:
    files = _by_suffix(entries)
    outputs = [
        suffix
        for suffix, kinds in files.items()
        if kinds.keys() & {"vasprun", "outcar", "task"} and not _NOT_OUTPUT.search(suffix)
    ]
    return [
        RunFiles(folder, variant, **files[suffix])
        for variant, suffix in _last_stages(outputs).items()
    ]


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
        if match := pattern.fullmatch(_COMPRESSION.sub("", name)):
            parts = [part.lstrip("._").rstrip("._-") for part in match.groups() if part]
            return kind, ".".join(filter(None, parts))
    return None


def _last_stages(suffixes: Iterable[str]) -> dict[str, str]:
    """The suffix of each run's last stage, keyed by what remains of it without the stage."""
    stages = defaultdict(list)
    for suffix in suffixes:
        stages[_STAGE.sub("", suffix).lstrip("._")].append(suffix)
    last: dict[str, str] = {}
    for variant, members in stages.items():
        staged = [stage for suffix in members if (stage := _STAGE.search(suffix))]
        all_static = len(staged) > 1 and all(stage["last"] for stage in staged)
        if all_static or (len(staged) > _MAX_STAGES and variant not in members):
            last |= {suffix: suffix for suffix in members}
        else:
            last[variant] = max(members, key=_stage_order)
    return last


def _stage_order(suffix: str) -> tuple[float, ...]:
    stage = _STAGE.search(suffix)
    if not stage:
        # custodian renames a stage when it ends, so files without one are the newest.
        return (float("inf"),)
    kind = 0 if stage["first"] else 2 if stage["last"] else 1
    return int(stage["before"] or stage["attached"] or 0), kind, int(stage["after"] or 0)
