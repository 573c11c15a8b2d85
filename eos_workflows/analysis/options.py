"""How points are analysed: the `fit`, `corrections` and `thermal` sections of a spec."""

from pydantic import Field

from eos_workflows.analysis.correction_models import CorrectionOptions
from eos_workflows.analysis.model import Options
from eos_workflows.analysis.thermal_models import ThermalOptions


class FitOptions(Options):
    form: str = "birch_murnaghan"
    confidence: float = Field(0.95, gt=0, lt=1)
    fixed: dict[str, float] = {}
    """Parameters held at a value: `v0`, `e0`, `b0` or `b0_prime`."""


class AnalysisOptions(Options):
    fit: FitOptions = FitOptions()
    corrections: CorrectionOptions = CorrectionOptions()
    thermal: ThermalOptions | None = None
