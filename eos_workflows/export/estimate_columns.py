"""The columns of a result's estimate, and of the headline that it leads with."""

from typing import Any

from eos_workflows.documents.fit import QUANTITIES
from eos_workflows.documents.result import Result

_NUMBERS = [f"{name}{end}" for name in QUANTITIES for end in ("", "_uncertainty")]
ESTIMATE_COLUMNS = {
    "headline": "str",
    **{f"{of}_{name}": "float64" for of in ("headline", "estimate") for name in _NUMBERS},
}


def estimate_cells(result: Result) -> dict[str, Any]:
    """Return the cells that the result has. `headline` says whether the estimate or fit leads."""
    cells: dict[str, Any] = {}
    if result.headline:
        cells["headline"] = "estimate" if result.headline.is_estimate else "fit"
    for of, values in (("headline", result.headline), ("estimate", result.estimate)):
        for name in QUANTITIES if values else ():
            cells[f"{of}_{name}"] = getattr(values, name)
            cells[f"{of}_{name}_uncertainty"] = getattr(values and values.uncertainty, name, None)
    return cells
