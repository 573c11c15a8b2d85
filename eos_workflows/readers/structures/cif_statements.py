"""A structure held against what its CIF says besides the sites: formula, Z, density and volume."""

import re
from contextlib import suppress

from ase.data import atomic_masses, atomic_numbers
from ase.units import mol

from eos_workflows.documents.crystal import Crystal
from eos_workflows.readers.structures.cif_block import Block, as_number

FORMULA_TOLERANCE = 0.02
"""Formulas such as Fe0.33 Ni0.67 are rounded."""
DENSITY_TOLERANCE = 0.1
MEASURED_DENSITY_TOLERANCE = 0.25
VOLUME_TOLERANCE = 0.02
_GROUPS_AS_ONE_SITE = re.compile(r"(?i:wat)|O-?H")


def contradiction(crystal: Crystal, block: Block, operations: int) -> str | None:
    """Return a message if the built structure contradicts what the file states, or None."""
    cell = " ".join(f"{element}{count}" for element, count in sorted(crystal.composition.items()))
    formula = block.text("_chemical_formula_sum", "_chemical_formula_structural")
    units = None
    if amounts := _amounts(formula):
        if missing := ", ".join(sorted(set(amounts) - set(crystal.composition))):
            return f"Its sites give {cell}, and lack the {missing} of its formula {formula}."
        units = crystal.natoms / sum(amounts.values())
        if any(
            abs(amounts.get(element, 0) * units / count - 1) > FORMULA_TOLERANCE
            for element, count in crystal.composition.items()
        ):
            return f"Its sites give {cell}, which contradicts its formula {formula}."
    if _has_unplaced_hydrogen(block) and "H" not in crystal.composition:
        return f"Its sites give {cell}, and lack the H of its water or hydroxyl groups."
    if (z := block.number("_cell_formula_units_Z")) and not _has_units(crystal, units, z):
        return f"Its sites give {cell}, which is not Z = {z:g} times {formula or 'a formula'}."
    volume = crystal.volume_per_atom * crystal.natoms
    if (stated := block.number("_cell_volume")) and abs(volume / stated - 1) > VOLUME_TOLERANCE:
        return f"Its lengths and angles give {volume:.5g} Å³, but it states {stated:g}."
    mass = sum(atomic_masses[atomic_numbers[element]] for element in crystal.elements)
    density = mass / mol / (volume * 1e-24)
    stated, tolerance = block.number("_exptl_crystal_density_diffrn"), DENSITY_TOLERANCE
    if not stated:
        stated, tolerance = block.number("_exptl_crystal_density_meas"), MEASURED_DENSITY_TOLERANCE
    if stated and abs(density / stated - 1) > tolerance and not re.search(r"D(?![a-z])", formula):
        return f"Its sites give {cell} and {density:.3g} g/cm³, but it states {stated:g}."
    # Multiplicities are often wrong, so they count only where nothing else gives the cell's atoms.
    if not (z or stated) and (counts := _multiplicities(block)):
        as_shelx_means = sum(operations / count for count in counts)
        if crystal.natoms not in (sum(counts), as_shelx_means):
            return (
                f"Its sites give {cell}, but their multiplicities add up to {sum(counts):g}."
                " Are they meant for another origin or setting?"
            )
    return None


def has_stated_multiplicities(crystal: Crystal, block: Block) -> bool:
    return sum(_multiplicities(block)) == crystal.natoms


def _multiplicities(block: Block) -> list[float]:
    """Return the sites' multiplicities.

    Empty unless every site has one. SHELX gives the order of the site's symmetry instead.
    """
    column = block.column(
        "_atom_site_symmetry_multiplicity",
        "_atom_site_site_symmetry_multiplicity",
        "_atom_site_Wyckoff_symbol",
        "_atom_site_Wyckoff_label",
    )
    counts = [as_number(re.sub("[a-z]$", "", value)) or 0 for value in column]
    shares = block.column("_atom_site_occupancy") or ["1"] * len(counts)
    flags = block.column("_atom_site_calc_flag") or [""] * len(counts)
    sites = zip(counts, shares, flags, strict=False)
    counts = [count for count, share, flag in sites if as_number(share) != 0 and flag != "dum"]
    return counts if all(counts) else []


def _amounts(formula: str) -> dict[str, float]:
    """Return the amount of each element in a formula; empty for what is no formula."""
    from pymatgen.core import Composition

    plain = re.sub(r"[DT](?![a-z])", "H", re.sub(r"[~^]", "", formula))
    with suppress(ValueError, TypeError, ArithmeticError):
        return dict(Composition(plain, strict=True).get_el_amt_dict())
    return {}


def _has_units(crystal: Crystal, units: float | None, z: float) -> bool:
    if units is not None and abs(units / z - 1) < FORMULA_TOLERANCE:
        return True
    # pymatgen and others write the whole cell as the formula, and still give Z.
    return units in (None, 1) and all(count % z == 0 for count in crystal.composition.values())


def _has_unplaced_hydrogen(block: Block) -> bool:
    names = block.column("_atom_site_type_symbol", "_atom_site_label")
    attached = block.column("_atom_site_attached_hydrogens")
    return any(map(_GROUPS_AS_ONE_SITE.match, names)) or any(map(as_number, attached))
