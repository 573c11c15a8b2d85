"""A fit of measured P-V-T data as a thermal model, beside Debye's estimate and phonons."""

from collections.abc import Iterator, Sequence

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.thermal_models import ThermalModel
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import WITH_UNCERTAINTY, FittedParameters, ThermalOptions
from eos_workflows.documents.thermal_fit import ThermalFit
from eos_workflows.eos.curve import student_factor
from eos_workflows.eos.estimated_curve import NUDGE
from eos_workflows.notices import Notice
from eos_workflows.properties.quasiharmonic import AnyIsotherm, Response, response_at


class FittedModel(ThermalModel):
    parameters: FittedParameters  # type: ignore[assignment]

    def __init__(self, result: Result, fit: ThermalFit, options: ThermalOptions) -> None:
        super().__init__(result)
        self._fit = fit
        self.highest_temperature = max(each.temperature for each in fit.residuals)
        self.parameters = FittedParameters(
            **fit.model_dump(include={*FittedParameters.model_fields})
        )
        grid = {"temperatures", "pressures"}
        self._unused = list(options.model_dump(exclude=grid, exclude_defaults=True))

    def isotherm(self, temperature: float) -> AnyIsotherm:
        return self._fit.isotherm(temperature)

    def notices(self, hottest: float) -> Iterator[Notice]:
        if self._unused:
            message = (
                f"The model was fitted to the data, so {', '.join(self._unused)} has no effect."
                " To set a parameter, fit again with --fix."
            )
            yield Notice(code="thermal_options_unused", message=message)

    def half_widths(
        self, temperature: float, pressures: Sequence[float], found: Response
    ) -> dict[str, Array]:
        if self._fit.covariance is None:
            return {}
        changes = []
        for values in self._moved_parameters():
            rival = self._fit.isotherm(temperature, values)
            excess = rival.pressure(found.volume) - pressures
            moved = response_at(rival, found.volume * (1 + excess / found.b_t))
            changes.append([getattr(moved, key) - getattr(found, key) for key in WITH_UNCERTAINTY])
        factor = student_factor(self._fit.dof, self.fit.confidence) / NUDGE
        return dict(zip(WITH_UNCERTAINTY, factor * np.linalg.norm(changes, axis=0), strict=True))

    def _moved_parameters(self) -> Iterator[dict[str, float]]:
        """Yield the parameters, moved along each independent direction of their errors."""
        own, correlation = self._fit.parameters, self._fit.correlation
        errors = np.array([self._fit.stderr[name] for name in correlation])
        sizes, directions = np.linalg.eigh([list(row.values()) for row in correlation.values()])
        for steps in (directions * np.sqrt(sizes.clip(0))).T * errors * NUDGE:
            yield own | {n: own[n] + step for n, step in zip(correlation, steps, strict=True)}
