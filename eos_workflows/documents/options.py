"""How points are analysed: the `fit`, `corrections` and `thermal` sections of a spec."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from eos_workflows.documents.base import Options, stored_if_set
from eos_workflows.documents.corrections import CorrectionOptions
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.eos.forms import DEFAULT_FORM, get_form
from eos_workflows.eos.solver import ConstrainedForm
from eos_workflows.properties.thermal_pressure import THERMAL_PRESSURES, ThermalPressureName


class FitOptions(Options):
    form: str = DEFAULT_FORM
    """The form that is reported. An alias is replaced by the form's own name."""
    data: Literal["auto", "energy", "pressure", "joint"] = "auto"
    """What to fit. "auto" takes energies where there are any, because Pulay stress shifts the
    pressures of a plane-wave code."""
    confidence: float = Field(0.95, gt=0, lt=1)
    fixed: dict[str, float] = {}
    """Parameters held at a value: `v0`, `e0`, `b0`, `b0_prime` or `b0_double_prime`; with
    `thermal`, also `debye_temperature`, `gamma` and `q`, or `alpha_k`."""
    reference_energy: float | None = None
    """The energy of the free atoms, in eV on the basis of the points; Rose's form needs it."""
    remove_outliers: bool = True
    """Whether a point may be left out on strong evidence. It is named in a warning either way."""
    weighted: bool = stored_if_set(True)
    """Whether the points are weighted by their σ, where they have them."""
    thermal: ThermalPressureName | None = stored_if_set()
    """The thermal pressure that is fitted with the form, to measured P-V-T data."""
    reference_temperature: float | None = stored_if_set(ge=0, le=1e4)
    """The temperature of the isotherm that the form then describes, in K. Default: 300."""

    @field_validator("form")
    @classmethod
    def _own_name(cls, name: str) -> str:
        return get_form(name).name

    @model_validator(mode="after")
    def _suits_the_form(self) -> Self:
        of_form = {name: value for name, value in self.fixed.items() if not self._is_thermal(name)}
        ConstrainedForm(get_form(self.form), of_form, self.reference_energy)
        if self.thermal and (self.data in ("energy", "joint") or "e0" in of_form):
            raise ValueError("--thermal fits pressures, not energies")
        if self.thermal and get_form(self.form).needs_reference_energy:
            raise ValueError("Rose's form needs energies, but --thermal fits pressures")
        if self.reference_temperature is not None and not self.thermal:
            raise ValueError("a reference temperature is only of use with --thermal")
        return self

    def _is_thermal(self, name: str) -> bool:
        """Tell whether a fixed parameter is the thermal pressure's, and check it if so."""
        for model, kind in THERMAL_PRESSURES.items():
            if name in kind.limits:
                low, high = kind.limits[name]
                if model != self.thermal:
                    raise ValueError(f"{name} is a parameter of --thermal {model}")
                if not low <= self.fixed[name] <= high:
                    raise ValueError(f"the fixed {name} must lie between {low:g} and {high:g}")
                return True
        if self.thermal and name not in (own := get_form(self.form).parameters):
            known = ", ".join([*own[1:], *THERMAL_PRESSURES[self.thermal].limits])
            raise ValueError(f"there is no parameter '{name}' to fix; the model has {known}")
        return False


class AnalysisOptions(Options):
    fit: FitOptions = FitOptions()
    corrections: CorrectionOptions = CorrectionOptions()
    thermal: ThermalOptions | None = None
