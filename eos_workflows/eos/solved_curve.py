"""A curve beside the data that it was fitted to: its residuals and their measures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import log, sqrt

from eos_workflows.aliases import Array
from eos_workflows.eos.curve import UncertainCurve
from eos_workflows.eos.data import Data, DataKind
from eos_workflows.eos.solver import Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedCurve(UncertainCurve):
    fixed: Mapping[str, float] = field(repr=False)
    _data: Data = field(repr=False)
    _solution: Solution = field(repr=False)

    @property
    def data(self) -> DataKind:
        """What was fitted: "energy", "pressure" or "joint"."""
        return self._data.kind

    @property
    def weighted(self) -> bool:
        """Whether σ were given."""
        return self._data.has_sigma

    @property
    def volumes(self) -> Array:
        return self._data.volumes[0].copy()

    @property
    def observations(self) -> list[dict[str, float]]:
        """What was given for each point: `volume`, `energy`, `pressure` and their `sigma_`."""
        data = self._data
        columns = {"volume": data.volumes, "energy": data.energies, "pressure": data.pressures}
        columns |= {f"sigma_{name}": getattr(data, f"sigma_{name}") for name in columns}
        given = {name: column[0].tolist() for name, column in columns.items() if column is not None}
        return [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]

    @property
    def spare(self) -> int:
        """Observations less fitted parameters."""
        return int(self._solution.spare[0])

    @property
    def residuals(self) -> Array:
        """Data less fit, in the order given: eV, or GPa for a fit to pressures alone."""
        return self._solution.residuals[0, : self._data.volumes.shape[1]].copy()

    @property
    def rms(self) -> float:
        """Root mean square of `residuals`."""
        residuals = self.residuals
        return sqrt(residuals @ residuals / len(residuals))

    @property
    def reduced_chi2(self) -> float | None:
        """χ² per degree of freedom, where σ were given."""
        if not (self.weighted and self.spare):
            return None
        return float(self._solution.chi2[0]) / self.spare

    @property
    def aicc(self) -> float | None:
        """Akaike's criterion for small samples: lower is better, among fits of the same data."""
        chi2, spare = float(self._solution.chi2[0]), self.spare
        unknowns = len(self._form.parameters) - len(self.fixed) - (self.e0 is None)
        if self.weighted:
            return chi2 + 2 * unknowns
        if spare <= 2:
            return None
        count = spare + unknowns
        # Below this, a misfit is rounding, and should not favour a form with more parameters.
        variance = max(chi2 / count, 1e-24)
        return count * log(variance) + 2 * (unknowns + 1) * count / (spare - 2)
