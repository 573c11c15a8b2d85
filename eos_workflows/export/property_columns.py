"""The elastic tensor and one thermal state, as columns of a result's row."""

from itertools import combinations_with_replacement
from typing import Any

from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import WITH_UNCERTAINTY, PhononParameters

_CONSTANTS = {f"c{i + 1}{j + 1}": (i, j) for i, j in combinations_with_replacement(range(6), 2)}
_AT_REFERENCE = ("reference_pressure", "reference_volume", "reference_bulk_modulus")
"""Of a curve without a minimum, whose elastic constants are at that pressure too."""
_AVERAGES = ("bulk_modulus", "bulk_modulus_reuss", "shear_modulus", "poisson", "debye_temperature")
_STATE = ("temperature", "pressure", *WITH_UNCERTAINTY)

PROPERTY_COLUMNS = {
    **dict.fromkeys(_AT_REFERENCE, "float64"),
    "elastic_stable": "boolean",
    **{f"elastic_{name}": "float64" for name in (*_AVERAGES, *_CONSTANTS)},
    "thermal_model": "str",
    "thermal_extrapolated": "boolean",
    **{f"thermal_{name}": "float64" for name in _STATE},
    **{f"thermal_{name}_uncertainty": "float64" for name in WITH_UNCERTAINTY},
}


def property_cells(result: Result) -> dict[str, Any]:
    """Return those of `PROPERTY_COLUMNS` that the result has."""
    cells: dict[str, Any] = {}
    if result.enthalpy and (answer := result.about_reference().headline):
        values = result.reference_pressure, answer.v0, answer.b0
        cells |= dict(zip(_AT_REFERENCE, values, strict=True))
    if elastic := result.elastic:
        cells |= {f"elastic_{name}": getattr(elastic, name) for name in ("stable", *_AVERAGES)}
        cells |= {f"elastic_{name}": elastic.tensor[i][j] for name, (i, j) in _CONSTANTS.items()}
    if (thermal := result.thermal) and (state := thermal.nearest_to_ambient()):
        has_phonons = isinstance(thermal.model, PhononParameters)
        cells["thermal_model"] = "phonons" if has_phonons else "debye"
        if result.thermal_fit:
            cells["thermal_model"] = f"fitted_{result.thermal_fit.model}"
        cells |= {f"thermal_{name}": getattr(state, name) for name in ("extrapolated", *_STATE)}
        for name in WITH_UNCERTAINTY:
            cells[f"thermal_{name}_uncertainty"] = state.uncertainty.get(name)
    return cells
