"""Electronic smearing: F(σ) or P(σ) = c0 + c1 σ^a + c2 σ^b, with c1 and c2 smooth in V."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.corrections.extrapolation import Extrapolation, Runs, Solution, extrapolate
from eos_workflows.errors import InputError


def smearing_powers(scheme: str, order: int = 1) -> tuple[int, int]:
    """Return the two lowest powers of σ in the free energy; `order` is Methfessel-Paxton's."""
    powers = {
        "fermi_dirac": (2, 4),
        "gaussian": (2, 4),
        "methfessel_paxton": (2 * order + 2, 2 * order + 4),
        "cold": (3, 4),
    }
    if scheme not in powers:
        raise InputError(f"'{scheme}' is no smearing with a width; choose {', '.join(powers)}.")
    return powers[scheme]


def extrapolate_smearing(
    volumes: ArrayLike, widths: ArrayLike, values: ArrayLike, powers: Sequence[int] = (2, 4)
) -> Extrapolation:
    """Extrapolate free energies or pressures to zero width. Two widths fit only the first power.

    Do not pass VASP's E(σ→0), which is corrected already. The parameters are `power1`, `c1`,
    `power2` and `c2`, the coefficients being those in the middle of the volumes.
    """
    runs = Runs.of(volumes, widths, values)
    used = np.array(powers[: runs.require_settings(2, "widths") - 1])

    def describe(solution: Solution) -> dict[str, float]:
        parameters = {}
        for term, amplitude in enumerate(solution.coefficients.reshape(len(used), -1)):
            parameters[f"power{term + 1}"] = float(used[term])
            parameters[f"c{term + 1}"] = float(amplitude[0])
        return parameters

    return extrapolate(runs, runs.smooth(lambda w: w[:, None] ** used), runs.settings, describe)
