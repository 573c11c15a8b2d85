"""Which of the estimate and the named form's fit a result leads with."""

from typing import NamedTuple, Self

from eos_workflows.documents.estimate import CurveEstimate
from eos_workflows.documents.fit import FitSummary, Uncertainty, quantities_of
from eos_workflows.eos.estimated_curve import POINTS


class Headline(NamedTuple):
    """The numbers to quote, in Å³, eV and GPa."""

    v0: float
    e0: float | None
    b0: float
    b0_prime: float
    uncertainty: Uncertainty | None
    is_estimate: bool
    """Whether they are the estimate's. Otherwise they are the fit's."""

    @classmethod
    def of(
        cls, fit: FitSummary, uncertainty: Uncertainty | None, estimate: CurveEstimate | None
    ) -> Self:
        """Return the estimate where stresses resolve it and no parameter was fixed, else the fit.

        For a rough potential the fit has only its statistical interval and the errors of settings,
        because it then describes the whole range and not the wiggle at V0.
        """
        if estimate and estimate.resolved and not fit.fixed:
            e = estimate
            return cls(e.v0, e.e0, e.b0, e.b0_prime, e.uncertainty, is_estimate=True)
        if estimate and estimate.rough and uncertainty and "statistical" in uncertainty.parts:
            kept = ["statistical", *(name for name in estimate.uncertainty.parts if name != POINTS)]
            parts = {name: quantities_of(uncertainty.parts[name]) for name in kept}
            narrow = Uncertainty.of(parts, uncertainty.confidence)
            uncertainty = narrow.model_copy(update={"unchecked": uncertainty.unchecked})
        return cls(fit.v0, fit.e0, fit.b0, fit.b0_prime, uncertainty, is_estimate=False)
