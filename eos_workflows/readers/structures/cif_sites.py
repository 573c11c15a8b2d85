"""A CIF's loop of sites, mended in place before pymatgen expands it."""

import re
from typing import Any

import numpy as np
from ase.cell import Cell
from ase.data import atomic_numbers

from eos_workflows.aliases import Array
from eos_workflows.crystals.operations import offsets_to_images, on_special_position
from eos_workflows.errors import InputError
from eos_workflows.readers.structures.cif_block import Block, as_number

_FRACTIONAL = [f"_atom_site_fract_{axis}" for axis in "xyz"]
_CARTESIAN = [f"_atom_site_cartn_{axis}" for axis in "xyz"]
_OCCUPANCY = "_atom_site_occupancy"
_LEFT_OUT = "0"


def complete_sites(items: dict[str, Any], lattice: Array) -> None:
    """Mend the list of sites where pymatgen would fail, or pass over a site in silence."""
    for tag, value in items.items():
        if tag.startswith("_atom_site_") and isinstance(value, str):
            items[tag] = [value]
    if _FRACTIONAL[0] not in items:
        standard = Cell.fromcellpar(Cell(lattice).cellpar())
        _put(items, standard.scaled_positions(_numbers(items, _CARTESIAN)))
    if not Block(items).column("_atom_site_type_symbol"):
        items.pop("_atom_site_type_symbol", None)
    names, sites = _names(items), _numbers(items, _FRACTIONAL)
    shares = ["1" if share == "." else share for share in items.get(_OCCUPANCY, ["1"] * len(names))]
    flags = items.get("_atom_site_calc_flag", [""] * len(names))
    for index, (name, site, flag) in enumerate(zip(names, sites, flags, strict=True)):
        if flag == "dum" or as_number(shares[index]) == 0:
            shares[index] = _LEFT_OUT
        elif not np.isfinite(site).all():
            raise InputError(f"A coordinate of its site '{name}' is not a number.")
        elif name.startswith("OH"):
            names[index] = f"O_{name}"
        elif not {name[:2].title(), name[:1].upper()} & {*atomic_numbers, "D"}:
            raise InputError(f"Its site '{name}' names no element. Add _atom_site_type_symbol.")
    items[_OCCUPANCY] = shares


def merge_rounded_images(items: dict[str, Any], operations: Array, lattice: Array) -> None:
    """Put sites on their special positions, and leave out those that repeat another."""
    sites, shares = _numbers(items, _FRACTIONAL), items[_OCCUPANCY]
    elements = np.array([re.sub(r"[^A-Za-z].*", "", name) for name in _names(items)])
    whole = np.array([as_number(share) in (1, None) for share in shares])
    for index in np.flatnonzero(np.array(shares) != _LEFT_OUT):
        sites[index] = site = on_special_position(sites[index], operations, lattice)
        alike = np.flatnonzero((whole & (elements == elements[index]))[:index])
        if whole[index] and len(offsets_to_images(site, sites[alike], operations, lattice)):
            shares[index] = _LEFT_OUT
    _put(items, sites)


def _names(items: dict[str, Any]) -> list[str]:
    return items.get("_atom_site_type_symbol") or items["_atom_site_label"]


def _numbers(items: dict[str, Any], tags: list[str]) -> Array:
    if missing := [tag for tag in tags if tag not in items]:
        raise InputError(f"Its sites have no {missing[0]}.")
    return np.array([[as_number(value) for value in items[tag]] for tag in tags], dtype=float).T


def _put(items: dict[str, Any], sites: Array) -> None:
    items |= {tag: list(map(str, column)) for tag, column in zip(_FRACTIONAL, sites.T, strict=True)}
