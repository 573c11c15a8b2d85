"""MAGMOM: the structure's moments or the preset's, with the user's sizes."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from eos_workflows.aliases import Array
from eos_workflows.crystals.conversion import to_structure
from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.by_element import resized_moments
from eos_workflows.engines.vasp.tags import Tags, is_noncollinear
from eos_workflows.errors import InputError

_UNLISTED_MOMENT = 0.6


def has_spin(incar: Tags) -> bool:
    return is_noncollinear(incar) or incar.get("ISPIN", 2) == 2


def check_moments(structure: Crystal, incar: Tags) -> None:
    if np.ndim(structure.site_properties.get("magmom", [])) > 1 and not is_noncollinear(incar):
        raise InputError("Magnetic moments with directions need LNONCOLLINEAR in engine.incar.")
    if not has_spin(incar) and any(incar.get("MAGMOM", {}).values()):
        raise InputError("engine.incar: MAGMOM would have no effect with that ISPIN.")
    if np.shape(incar.get("SAXIS") or (0, 0, 1)) != (3,):
        raise InputError("engine.incar: SAXIS takes three numbers.")


def starting_moments(structure: Crystal, incar: Tags) -> Array:
    """A number or a Cartesian vector for each site."""
    from pymatgen.io.vasp.sets import MPRelaxSet

    own = _own_or(structure, MPRelaxSet.CONFIG["INCAR"]["MAGMOM"])
    return resized_moments(structure, np.array(own), incar.get("MAGMOM", {}))


def magmom_tag(moments: Array, incar: Tags) -> list[Any]:
    """Without collinearity VASP wants vectors, in a frame whose z is SAXIS."""
    if not is_noncollinear(incar):
        return list(moments.tolist())
    if moments.ndim == 1:
        return [[0.0, 0.0, moment] for moment in moments.tolist()]
    x, y, z = incar.get("SAXIS") or (0, 0, 1)
    frame = Rotation.from_euler("ZY", [np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)])
    return list(((moments @ frame.as_matrix()).round(8) + 0.0).tolist())


def were_miswritten(structure: Crystal, incar: Tags) -> bool:
    """By the first release, in which the user's sizes replaced all else."""
    if not has_spin(incar) or not (is_noncollinear(incar) or incar.get("MAGMOM") is not None):
        return False
    sizes = incar.get("MAGMOM", {})
    own = _own_or(structure, sizes)
    labels = [site.species_string for site in to_structure(structure)]
    released = [sizes.get(label, moment) for label, moment in zip(labels, own, strict=True)]
    right = magmom_tag(starting_moments(structure, incar), incar)
    return released != right or incar.get("ISPIN", 2) != 2


def _own_or(structure: Crystal, table: Tags) -> list[Any]:
    """The table's keys may have oxidation states: Co3+ is low spin, Fe3+ is not."""
    return structure.site_properties.get("magmom") or [
        table.get(site.species_string, table.get(site.specie.symbol, _UNLISTED_MOMENT))
        for site in to_structure(structure)
    ]
