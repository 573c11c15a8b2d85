"""P(V, T) of a result at any temperature, with its error."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.analysis.static_curve import StaticCurve
from eos_workflows.analysis.thermal import model_of
from eos_workflows.analysis.thermal_models import DebyeModel, thermal_model
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.properties.quasiharmonic import response_at
from eos_workflows.properties.transitions import stable_volume

_DEBYE_ALTERNATIVES: dict[str, dict[str, Any]] = {
    "gamma": {"gamma_rule": "vashchenko_zubarev"},
    "q": {"q": 1.0},
}
"""Other usual choices for what the Debye model has to guess. They show how much that matters."""


class Isotherms:
    """The thermal model of a result in Å³/atom, GPa and K. Raises InputError if it has none."""

    def __init__(self, result: Result, options: ThermalOptions | None = None) -> None:
        options = options or result.options.thermal or ThermalOptions()
        self._offset, result = result.reference_pressure, result.about_reference()
        self.model = model_of(result, options)
        self._rivals = []
        if isinstance(self.model, DebyeModel):
            guessed = {"gamma": options.gamma is None, "q": not options.q}
            self._rivals = [
                thermal_model(result, options.model_copy(update=change))
                for name, change in _DEBYE_ALTERNATIVES.items()
                if guessed[name]
            ]

    def pressure(self, volumes: ArrayLike, temperature: float) -> Array:
        return self.model.isotherm(temperature).pressure(volumes) + self._offset

    def volume(self, pressures: ArrayLike, temperature: float) -> Array:
        """Return the volumes, or NaN where the crystal has no stable one."""
        return self.model.isotherm(temperature).volume(np.subtract(pressures, self._offset))

    def bulk_modulus(self, volumes: ArrayLike, temperature: float) -> Array:
        return self.model.isotherm(temperature).bulk_modulus(volumes)

    def is_extrapolated(self, volume: float, temperature: float) -> bool:
        return self.model.is_extrapolated(volume, temperature)

    def half_width(self, volumes: Array, temperature: float) -> Array:
        """Return the ± of the pressure at these volumes, or NaN if the result has none."""
        isotherm = self.model.isotherm(temperature)
        pressures, found = isotherm.pressure(volumes), response_at(isotherm, volumes)
        widths = self.model.half_widths(temperature, pressures.tolist(), found)
        if "volume" in widths:
            own = widths["volume"] * found.b_t / volumes
        else:
            own = self.model.static_curve.half_width(volumes, "pressure")
        changes = [
            each.isotherm(temperature).pressure(volumes) - pressures for each in self._rivals
        ]
        return np.linalg.norm([own, *changes], axis=0)


class StaticIsotherms:
    """The static curve behind the same methods, whatever the temperature."""

    def __init__(self, result: Result) -> None:
        self._offset, self._static = (
            result.reference_pressure,
            StaticCurve(result.about_reference()),
        )

    def pressure(self, volumes: ArrayLike, temperature: float) -> Array:
        return np.asarray(self._static.curve.pressure(volumes) + self._offset)

    def volume(self, pressures: ArrayLike, temperature: float) -> Array:
        return stable_volume(self._static.curve, np.subtract(pressures, self._offset))

    def bulk_modulus(self, volumes: ArrayLike, temperature: float) -> Array:
        return np.asarray(self._static.curve.bulk_modulus(volumes))

    def is_extrapolated(self, volume: float, temperature: float) -> bool:
        low, high = self._static.curve.volume_range
        return not low <= volume <= high

    def half_width(self, volumes: Array, temperature: float) -> Array:
        return self._static.half_width(volumes, "pressure")
