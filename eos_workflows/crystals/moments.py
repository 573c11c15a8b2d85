"""Magnetic moments that are written as vectors, though they lie along one axis."""

from typing import Any

import numpy as np

from eos_workflows.documents.crystal import Crystal

AS_WRITTEN = "magmom_vector"
"""The site property that keeps the vectors, until it is known whether the engine wants them."""
_OFF_AXIS = 0.02
"""Bohr magnetons: what rounding to two digits leaves. More is canting."""


def collinear_where_possible(properties: dict[str, list[Any]]) -> dict[str, list[Any]]:
    moments = properties.get("magmom", [])
    if {np.shape(moment) for moment in moments} != {(3,)}:
        return properties
    vectors = np.array(moments, dtype=float)
    largest = vectors[np.linalg.norm(vectors, axis=1).argmax()]
    axis = largest * np.sign(largest[np.abs(largest).argmax()]) / (np.linalg.norm(largest) or 1)
    if np.linalg.norm(np.cross(vectors, axis), axis=1).max() > _OFF_AXIS:
        return properties
    return properties | {"magmom": ((vectors @ axis).round(8) + 0.0).tolist(), AS_WRITTEN: moments}


def ways_to_give_moments(crystal: Crystal) -> list[Crystal]:
    """Return the crystal with its moments in each way that an engine may accept.

    With directions first, since spin-orbit coupling depends on them; then as signed numbers.
    """
    properties = dict(crystal.site_properties)
    if (vectors := properties.pop(AS_WRITTEN, None)) is None:
        return [crystal]
    return [
        crystal.model_copy(update={"site_properties": each})
        for each in (properties | {"magmom": vectors}, properties)
    ]
