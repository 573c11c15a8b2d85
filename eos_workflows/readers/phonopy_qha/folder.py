"""From a phonopy-qha folder to the points of its curve, with their phonons."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.phonons import Levels, Phonons, PhononVolume
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.dataset import Dataset
from eos_workflows.readers.phonopy_qha.cell import check_cell
from eos_workflows.readers.phonopy_qha.pairing import pair
from eos_workflows.readers.phonopy_qha.thermal_files import read_electronic_file, read_thermal_file
from eos_workflows.readers.tables.grid import grid_of
from eos_workflows.readers.tables.options import TableOptions
from eos_workflows.readers.tables.reader import read_table
from eos_workflows.readers.text import MAX_TEXT_BYTES, read_bytes, shown

_THERMAL = "thermal_properties*"
_LEFTOVERS = (".pdf", ".png", ".svg", ".eps", ".dat", ".bak", ".orig", ".py", ".sh")


def is_qha_folder(path: Path) -> bool:
    return bool(_named(path, "e-v.dat") and _thermal_paths(path))


def refuse_loose_files(paths: list[Path]) -> None:
    """Raise an error that asks for the folder, if its thermal files were named instead.

    phonopy-qha itself is given the files, so people name them here too.
    """
    for path in paths:
        if path.match(_THERMAL) and path.is_file():
            require_table([path.parent])
            raise InputError(
                f"{shown(path)} is read together with e-v.dat: name their folder,"
                f" '{shown(path.parent)}', in place of the files."
            )


def require_table(folders: list[Path]) -> None:
    """Refuse a folder that holds thermal properties, but not the energies that go with them."""
    for folder in folders:
        if _thermal_paths(folder) and not is_qha_folder(folder):
            raise InputError(
                f"'{shown(folder)}' holds phonopy's thermal properties, but no e-v.dat. Give that"
                " name to the table of volumes and energies."
            )


def read_qha_folder(folder: Path, name: str, options: TableOptions) -> Dataset:
    """Read a phonopy-qha folder.

    `options` describe e-v.dat, whose cell need not be that of the phonons.
    """
    table = _named(folder, "e-v.dat")
    assert table
    grid = grid_of(read_bytes(table, MAX_TEXT_BYTES), shown(table), options.sheet)
    whole_cells = options.model_copy(update={"atoms": 1})
    volumes, energies = _columns(read_table(grid, name, whole_cells, split=False)[0], table)
    paths = _thermal_paths(folder)
    files = [read_thermal_file(path, shown(path.relative_to(folder))) for path in paths]
    pairing = pair(volumes, files)
    natoms = pairing.natoms or options.atoms or files[0].natoms
    if options.atoms not in (None, natoms):
        raise InputError(
            f"By the volumes that the thermal properties state, the cell of e-v.dat has {natoms}"
            f" atoms, not {options.atoms}."
        )
    is_known = pairing.natoms or options.atoms
    notices = [] if is_known else check_cell(volumes, energies, natoms, [paths[0].parent, folder])

    electronic = _named(folder, "fe-v.dat")
    electrons = read_electronic_file(electronic, volumes, energies, natoms) if electronic else []
    phonons = [
        PhononVolume(
            volume=volumes[row] / natoms,
            modes=Levels.of(file.modes, file.highest_temperature),
            imaginary_share=file.imaginary_share,
            electrons=electrons[row] if electrons else None,
        )
        for row, file in sorted(pairing.by_row.items(), key=lambda entry: volumes[entry[0]])
    ]

    (curve,) = read_table(grid, name, options.model_copy(update={"atoms": natoms}), split=False)
    notices += curve.notices
    if natoms != files[0].natoms and not options.atoms:
        message = (
            f"e-v.dat is for {natoms} atoms, and the thermal properties for {files[0].natoms}. Both"
            " are taken per atom here; phonopy-qha would add them as they stand."
        )
        notices.append(Notice(code="cells_differ", message=message))
    if cut := [file.missing_share for file in files if file.cutoff and file.missing_share]:
        message = (
            f"phonopy's cutoff_frequency of {max(file.cutoff for file in files):g} THz left up to"
            f" {100 * max(cut):.2g} % of the modes out of the thermal properties, and hides any"
            " imaginary ones among them. Write the files again without a cutoff."
        )
        notices.append(Notice(code="phonons_cut_off", message=message))
    how = "their volumes" if pairing.natoms else "the numbers in their names"
    source = curve.source | {
        "files": list(map(shown, filter(None, [table, *paths, electronic]))),
        "description": f"e-v.dat: {curve.source['description']} Paired {len(files)} files of"
        f" thermal properties with its rows by {how}.",
    }
    return replace(curve, source=source, notices=notices, phonons=Phonons(volumes=phonons))


def _named(folder: Path, name: str) -> Path | None:
    candidates = (folder / f"{name}{suffix}" for suffix in ("", ".gz", ".bz2", ".xz"))
    return next((path for path in candidates if path.is_file()), None)


def _thermal_paths(folder: Path) -> list[Path]:
    """Return the thermal files in the folder itself, or else those one level down."""
    for pattern in (_THERMAL, f"*/{_THERMAL}"):
        paths = (path for path in folder.glob(pattern) if path.is_file())
        if found := sorted(p for p in paths if not p.name.lower().endswith((*_LEFTOVERS, "~"))):
            return found
    return []


def _columns(curve: Dataset, path: Path) -> Array:
    rows = [(point.volume, point.energy) for point in curve.points]
    if any(None in row for row in rows):
        raise InputError(f"{shown(path)} needs a volume and an energy in every row.")
    return np.array(rows, dtype=float).T
