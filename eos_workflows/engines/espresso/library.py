"""Finding each element's file, and its suggested cutoffs, in a folder of pseudopotentials."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

from eos_workflows.engines.espresso.keywords import Keywords
from eos_workflows.engines.espresso.pseudopotentials import (
    KNOWN_FUNCTIONALS,
    Pseudopotential,
    functional_name,
    read_pseudopotential,
)
from eos_workflows.errors import InputError
from eos_workflows.readers.text import read_text

_TABLES = (".json", ".djson", ".djrepo")
_RY_PER_HA = 2


class _Entry(NamedTuple):
    stem: str
    """Of the file that it is for; PseudoDojo's tables name the .psp8 twin of a UPF file."""
    wavefunctions: float
    density: float
    element: str | None = None
    """Set for PseudoDojo, whose downloads rename Pb-d.psp8 to Pb.upf or Pb_std.upf."""
    valence: float | None = None

    def may_be_for(self, file: Pseudopotential) -> bool:
        """Tell whether this entry fits a file of another name that suggests no cutoff itself."""
        is_alike = self.element == file.element and self.valence in (None, file.valence)
        return self.element is not None and is_alike and not (file.augmented or file.cutoffs[0])


def find_files(
    folder: Path, elements: set[str], named: Mapping[str, str], keywords: Keywords
) -> dict[str, str]:
    """Return the file of each element that has none named.

    Several are narrowed down, or asked about.
    """
    if not (wanted := sorted(elements - set(named))):
        return {}
    if not folder.is_dir():
        raise InputError(
            f"engine.pseudopotentials names no file for {', '.join(wanted)}, and the folder"
            f" {folder} is not here to be searched."
        )
    paths = [path for path in _files_in(folder) if path.suffix.lower() == ".upf"]
    files = list(map(read_pseudopotential, paths))
    choices = {element: [f for f in files if f.element == element] for element in wanted}
    if missing := [element for element in wanted if not choices[element]]:
        raise InputError(
            f"{folder} has no UPF file for {', '.join(missing)}, and engine.pseudopotentials"
            " names none."
        )
    offered = [*choices.values()]
    offered += [[read_pseudopotential(folder / named[e])] for e in elements & set(named)]
    shared = set.intersection(*({each.functional for each in some} for some in offered))
    asked = functional_name(str(keywords.get("input_dft", "")))
    listed = {entry.stem for entry in _entries(folder)}
    for element, candidates in choices.items():
        fitness = [
            (
                Path(each.name).stem in listed,
                each.functional == asked,
                each.functional in shared,
                each.spin_orbit == bool(keywords.get("lspinorb")),
            )
            for each in candidates
        ]
        best = choices[element] = [
            each for each, fit in zip(candidates, fitness, strict=True) if fit == max(fitness)
        ]
        if len({each.digest for each in best}) > 1:
            raise InputError(
                f"{folder} has several files for {element}: {', '.join(f.name for f in best)}."
                " Name one in engine.pseudopotentials."
            )
    return {element: best[0].name for element, best in choices.items()}


def check_functionals(files: Iterable[Pseudopotential], keywords: Keywords) -> None:
    named = {file.functional: file.name for file in files if file.functional in KNOWN_FUNCTIONALS}
    if len(named) > 1 and not keywords.get("input_dft"):
        which = ", ".join(
            f"{name} is for {functional}" for functional, name in sorted(named.items())
        )
        raise InputError(
            f"pw.x refuses to mix functionals: {which}. Choose others in engine.pseudopotentials,"
            " or insist with input_dft."
        )


def suggested_cutoffs(folder: Path, files: list[Pseudopotential]) -> tuple[float, float]:
    """Return the highest cutoffs that any of the files needs, in Ry.

    A library's tested table overrules a file's header.
    """
    entries = _entries(folder)
    needs = []
    for file in files:
        own = [entry for entry in entries if entry.stem == Path(file.name).stem]
        tabled = own or [entry for entry in entries if entry.may_be_for(file)]
        cutoffs = [(entry.wavefunctions, entry.density) for entry in tabled]
        wavefunctions, density = max(cutoffs, default=file.cutoffs)
        if not wavefunctions > 0:
            raise InputError(
                f"engine.cutoff is required: neither {file.name} nor a table of SSSP or PseudoDojo"
                " beside it suggests one."
            )
        needs.append((ceil(wavefunctions), ceil(density or file.usual_dual * wavefunctions)))
    highest = max(wavefunctions for wavefunctions, _ in needs)
    return highest, max(4 * highest, *(density for _, density in needs))


def _files_in(folder: Path) -> list[Path]:
    """Return a folder's files, without the hidden twins that macOS puts into archives."""
    return sorted(path for path in folder.glob("*") if path.is_file() and path.name[0] != ".")


def _entries(folder: Path) -> list[_Entry]:
    """Return the entries of any table of cutoffs that belongs to a folder.

    SSSP's table is a download of its own, and often lies beside the folder, under its name.
    """
    paths = [path for path in _files_in(folder) if path.suffix.lower() in _TABLES]
    entries: list[_Entry] = []
    for path in [*paths, folder.parent / f"{folder.name}.json"]:
        # Other JSON files are none of our business.
        with suppress(OSError, ValueError, AttributeError, RecursionError):
            entries += _read_table(path.stem, json.loads(read_text(path)))
    return entries


def _read_table(stem: str, table: Any) -> Iterator[_Entry]:
    rows = {stem: table} if table.get("hints") else table.get("pseudos_metadata", table)
    for key, row in rows.items():
        with suppress(LookupError, TypeError, ValueError, AttributeError):
            if "filename" in row:
                wavefunctions = float(row.get("cutoff_wfc") or row["cutoff"])
                density = row.get("cutoff_rho") or row.get("rho_cutoff")
                density = float(density or wavefunctions * row.get("dual", 0))
                yield _Entry(Path(row["filename"]).stem, wavefunctions, density)
            else:
                normal = row["hints"]["normal"]["ecut"] if "hints" in row else row["hn"]
                name, valence = Path(row.get("basename", key)).stem, row.get("Z_val")
                element = re.split(r"[-_.]", name)[0]
                cutoff = _RY_PER_HA * float(normal)
                yield _Entry(name, cutoff, 0, element, valence and float(valence))
