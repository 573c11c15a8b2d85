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
    """Return each site's starting moment, as a number or a Cartesian vector."""
    from pymatgen.io.vasp.sets import MPRelaxSet

    own = own_or_tabled(structure, MPRelaxSet.CONFIG["INCAR"]["MAGMOM"])
    return resized_moments(structure, np.array(own), incar.get("MAGMOM", {}))


def magmom_tag(moments: Array, incar: Tags) -> list[Any]:
    """Return the value of MAGMOM.

    Without collinearity VASP wants vectors, in a frame whose z is SAXIS.
    """
    if not is_noncollinear(incar):
        return list(moments.tolist())
    if moments.ndim == 1:
        return [[0.0, 0.0, moment] for moment in moments.tolist()]
    x, y, z = incar.get("SAXIS") or (0, 0, 1)
    frame = Rotation.from_euler("ZY", [np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)])
    return list(((moments @ frame.as_matrix()).round(8) + 0.0).tolist())


def own_or_tabled(structure: Crystal, table: Tags) -> list[Any]:
    """Return the structure's moments, or else the table's, whose keys may be ions like Co3+."""
    return structure.site_properties.get("magmom") or [
        table.get(site.species_string, table.get(site.specie.symbol, _UNLISTED_MOMENT))
        for site in to_structure(structure)
    ]
