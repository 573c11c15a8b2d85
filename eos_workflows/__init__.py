"""Equations of state with honest error bars, as FireWorks workflows."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that fitting a table never pays for pymatgen or FireWorks.
_HOMES = {
    "fit_eos": "eos",
    "fit_many": "eos",
    "analyse": "analysis.pipeline",
    "Point": "analysis.point",
    "Result": "analysis.result",
    "eos_workflow": "workflows.builders",
    "Material": "workflows.materials",
    "submit": "workflows.campaign",
    "run": "workflows.campaign",
    "retry": "workflows.campaign",
    "open_results": "store.launchpad",
    "Query": "store.results",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
