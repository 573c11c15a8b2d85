"""Between our Crystal, pymatgen's Structure and ASE's Atoms, with site properties kept."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from eos_workflows.crystals.moments import collinear_where_possible
from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from pymatgen.core import Structure

MAX_ATOMS = 10_000
CLOSEST_APPROACH = 0.4  # Å; H2 is 0.74
_LARGEST_COORDINATE = 1e5
_ASE_NAMES = {"magmom": "initial_magmoms", "charge": "initial_charges"}
_PYMATGEN_NAMES = {ase: ours for ours, ase in _ASE_NAMES.items()}


def to_crystal(structure: Any) -> Crystal:
    """Check and convert a pymatgen Structure or ASE Atoms."""
    if isinstance(structure, Crystal):
        return structure
    if isinstance(structure, Atoms):
        return _from_atoms(structure)
    if hasattr(structure, "lattice") and hasattr(structure, "site_properties"):
        return _from_structure(structure)
    raise InputError(
        f"Expected a periodic pymatgen Structure or ASE Atoms, not {type(structure).__name__}."
    )


def _from_atoms(atoms: Atoms) -> Crystal:
    _require_periodic(atoms.pbc.all() and atoms.cell.rank == 3)
    for site in atoms.info.get("occupancy", {}).values():
        if len(site) > 1 or abs(sum(site.values()) - 1) > 1e-3:
            raise _disordered(str(site))
    properties = {
        _PYMATGEN_NAMES.get(name, name): values
        for name, values in atoms.arrays.items()
        if name not in ("numbers", "positions")
    }
    stored = getattr(atoms.calc, "results", {})
    if "magmom" not in properties and np.any(stored.get("magmoms", 0)):
        properties["magmom"] = stored["magmoms"]
    if atoms.constraints:
        free = np.ones((len(atoms), 3), dtype=bool)
        for constraint in atoms.constraints:
            if not _holds_cell_directions(constraint, atoms):
                raise InputError(
                    f"The constraint {type(constraint).__name__} cannot be stored in a workflow;"
                    " use FixAtoms or FixScaled."
                )
            free[constraint.index] &= ~getattr(constraint, "mask", np.ones(3, dtype=bool))
        properties["selective_dynamics"] = free
    positions = atoms.get_scaled_positions(wrap=False)
    return _checked(atoms.cell.array, atoms.get_chemical_symbols(), positions, properties)


def _holds_cell_directions(constraint: Any, atoms: Atoms) -> bool:
    from ase.constraints import FixAtoms, FixCartesian, FixScaled  # it loads half of SciPy

    if isinstance(constraint, FixCartesian):
        return bool(constraint.mask.all() or atoms.cell.orthorhombic)
    return isinstance(constraint, FixAtoms | FixScaled)


def _from_structure(structure: "Structure") -> Crystal:
    _require_periodic(all(structure.lattice.pbc))
    for site in structure:
        if not site.is_ordered:
            raise _disordered(site.species_string)
    species = structure.species
    properties = dict(structure.site_properties)
    if "magmom" in properties:
        properties["magmom"] = [_moment(moment) for moment in properties["magmom"]]
        if all(not np.any(moment[:2]) for moment in properties["magmom"] if np.ndim(moment)):
            properties["magmom"] = [m[2] if np.ndim(m) else m for m in properties["magmom"]]
    for name, attribute in (("magmom", "spin"), ("oxidation_state", "oxi_state")):
        values = [getattr(specie, attribute, None) or 0.0 for specie in species]
        if any(values):
            properties.setdefault(name, values)
    elements = [specie.symbol for specie in species]
    return _checked(structure.lattice.matrix, elements, structure.frac_coords, properties)


def _moment(moment: Any) -> Any:
    return 0.0 if moment is None else getattr(moment, "global_moment", moment)


def _require_periodic(periodic: bool) -> None:
    if not periodic:
        raise InputError("The structure is not periodic in three directions, so it has no volume.")


def _disordered(site: str) -> InputError:
    return InputError(
        f"The structure is disordered (a site holds {site}). Order it first, for instance with"
        " pymatgen's OrderDisorderedStructureTransformation."
    )


def _checked(
    lattice: np.ndarray, elements: list[str], positions: np.ndarray, properties: dict[str, Any]
) -> Crystal:
    if not 0 < len(elements) <= MAX_ATOMS:
        raise InputError(f"The structure has {len(elements)} atoms; 1 to {MAX_ATOMS} are allowed.")
    if unknown := sorted(e for e in set(elements) if not atomic_numbers.get(e)):
        raise InputError(f"'{unknown[0]}' is no chemical element.")
    if not (np.isfinite(lattice).all() and np.isfinite(positions).all()):
        raise InputError("The structure holds a coordinate that is not a number.")
    if (largest := max(np.abs(lattice).max(), np.abs(positions).max())) > _LARGEST_COORDINATE:
        raise InputError(f"The structure holds a coordinate of {largest:.3g}; lengths are in Å.")
    volume = np.linalg.det(lattice)
    if abs(volume) / len(elements) < CLOSEST_APPROACH**3:
        raise InputError("The cell has next to no volume; lengths are in Å.")
    for first in range(len(elements) - 1):
        offsets = positions[first + 1 :] - positions[first]
        distances = np.linalg.norm((offsets - offsets.round()) @ lattice, axis=1)
        if distances.min() < CLOSEST_APPROACH:
            raise InputError(
                f"Atoms {first + 1} and {first + 2 + distances.argmin()} overlap: they are"
                f" {distances.min():.2f} Å apart."
            )
    # VASP refuses a left-handed cell. Reversing its vectors leaves every atom where it is.
    hand = np.sign(volume)
    return Crystal(
        lattice=(hand * lattice).tolist(),
        elements=elements,
        positions=(hand * positions).tolist(),
        site_properties=collinear_where_possible(
            {name: _plain(name, values) for name, values in properties.items()}
        ),
    )


def _plain(name: str, values: Any) -> list[Any]:
    try:
        return json.loads(json.dumps(values, default=lambda v: v.tolist(), allow_nan=False))
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"The site property '{name}' must hold finite numbers or text to be stored."
        ) from None


def to_atoms(crystal: Crystal) -> Atoms:
    atoms = Atoms(
        crystal.elements, scaled_positions=crystal.positions, cell=crystal.lattice, pbc=True
    )
    for name, values in crystal.site_properties.items():
        if name == "selective_dynamics":
            from ase.constraints import FixAtoms, FixScaled

            held = ~np.array([flags or [True] * 3 for flags in values], dtype=bool)
            whole = held.all(axis=1)
            partly = np.flatnonzero(held.any(axis=1) & ~whole)
            atoms.constraints = [FixScaled(site, held[site]) for site in partly] + (
                [FixAtoms(mask=whole)] if whole.any() else []
            )
        elif None not in values and len({np.shape(value) for value in values}) == 1:
            atoms.set_array(_ASE_NAMES.get(name, name), np.array(values))
    return atoms


def to_structure(crystal: Crystal) -> "Structure":
    from pymatgen.core import Structure

    properties = dict(crystal.site_properties)
    oxidation_states = properties.pop("oxidation_state", None)
    structure = Structure(
        crystal.lattice, crystal.elements, crystal.positions, site_properties=properties
    )
    if oxidation_states:
        # pymatgen's starting moments depend on them: Co3+ is low spin, Fe3+ is not.
        structure.add_oxidation_state_by_site(oxidation_states)
    return structure
