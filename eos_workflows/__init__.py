"""Equations of state with honest error bars, as FireWorks workflows."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that fitting a table never pays for pymatgen or FireWorks.
_PUBLIC = {
    "errors": ["EosWorkflowsError", "FitError", "InputError", "SetupError"],
    "eos": ["Curve", "fit_eos", "fit_many"],
    "analysis.point": ["Point"],
    "analysis.result": ["Result"],
    "analysis.options": ["AnalysisOptions", "FitOptions"],
    "analysis.correction_models": ["CorrectionOptions"],
    "analysis.thermal_models": ["ThermalOptions"],
    "analysis.pipeline": ["analyse", "analyse_again"],
    "analysis.thermal": ["with_thermal"],
    "analysis.static_lattice": ["Measurement", "adjust_measurement"],
    "analysis.transitions": ["phase_diagram"],
    "analysis.comparison": ["compare_results"],
    "readers.sources": ["fit_files", "read_results"],
    "readers.tables": ["TableOptions"],
    "readers.reference": ["read_references"],
    "store.launchpad": ["open_results"],
    "store.results": ["Query"],
    "store.export": ["export_results", "to_dataframe"],
    "workflows.builders": ["eos_workflow"],
    "workflows.materials": ["Material"],
    "workflows.campaign": ["retry", "run", "submit"],
    "report.html": ["write_report"],
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
