"""How points are analysed: the `fit`, `corrections` and `thermal` sections of a spec."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from eos_workflows.documents.base import Options
from eos_workflows.documents.corrections import CorrectionOptions
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.eos.forms import DEFAULT_FORM, get_form
from eos_workflows.eos.solver import ConstrainedForm


class FitOptions(Options):
    form: str = DEFAULT_FORM
    """The form that is reported. An alias is replaced by the form's own name."""
    data: Literal["auto", "energy", "pressure", "joint"] = "auto"
    """What to fit. "auto" takes energies where there are any, because Pulay stress shifts the
    pressures of a plane-wave code."""
    confidence: float = Field(0.95, gt=0, lt=1)
    fixed: dict[str, float] = {}
    """Parameters held at a value: `v0`, `e0`, `b0`, `b0_prime` or `b0_double_prime`."""
    reference_energy: float | None = None
    """The energy of the free atoms, in eV on the basis of the points; Rose's form needs it."""
    remove_outliers: bool = True
    """Whether a point may be left out on strong evidence. It is named in a warning either way."""

    @field_validator("form")
    @classmethod
    def _own_name(cls, name: str) -> str:
        return get_form(name).name

    @model_validator(mode="after")
    def _suits_the_form(self) -> Self:
        ConstrainedForm(get_form(self.form), self.fixed, self.reference_energy)
        return self


class AnalysisOptions(Options):
    fit: FitOptions = FitOptions()
    corrections: CorrectionOptions = CorrectionOptions()
    thermal: ThermalOptions | None = None
