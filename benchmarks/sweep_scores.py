"""How an analysed sweep compares with a converged reference that it never saw."""

from typing import NamedTuple

import numpy as np

from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.result import Result
from eos_workflows.eos import Curve

AnyFit = Curve | FitSummary


class Score(NamedTuple):
    name: str
    applied: bool
    nu_raw: float
    nu_reported: float
    nu_extrapolated: float
    error: tuple[float, float]
    """Of the reported V0 and B0."""
    uncertainty: tuple[float, float]


def nu(one: AnyFit, other: AnyFit) -> float:
    a, b = (np.array([fit.v0, fit.b0, fit.b0_prime]) for fit in (one, other))
    return float(100 * np.linalg.norm(2 * (a - b) / (a + b) / [1, 20, 400]))


def score(name: str, result: Result, setting: str, raw: AnyFit, reference: AnyFit) -> Score:
    correction = result.corrections[setting]
    return Score(
        name,
        correction.applied,
        nu(raw, reference),
        nu(result.fit, reference),
        nu(correction.fit, reference) if correction.fit else np.nan,
        (abs(result.fit.v0 - reference.v0), abs(result.fit.b0 - reference.b0)),
        (result.uncertainty.v0, result.uncertainty.b0),
    )


def print_scores(found: list[Score]) -> None:
    print(f"{'ν from the reference:':40}     raw reported extrapolated   V0 error, ±   B0 error, ±")
    for each in found:
        print(
            f"{each.name:40} {each.nu_raw:7.3f} {each.nu_reported:8.3f} "
            f"{each.nu_extrapolated:12.3f} {each.error[0]:7.4f} {each.uncertainty[0]:6.4f} "
            f"{each.error[1]:6.2f} {each.uncertainty[1]:6.2f}{'  applied' * each.applied}"
        )
    errors = np.array([each.error for each in found])
    half_widths = np.array([each.uncertainty for each in found])
    blind = [s.nu_extrapolated - s.nu_raw for s in found if np.isfinite(s.nu_extrapolated)]
    ratios = np.median(half_widths, axis=0) / np.median(errors, axis=0)
    print(f"{len(found)} cases; applied in {sum(each.applied for each in found)}")
    print(f"worst harm in ν: {max(each.nu_reported - each.nu_raw for each in found):.3f}")
    print(f"applied blindly: worse in {sum(harm > 0 for harm in blind)} of {len(blind)}")
    print(f"V0 and B0 both covered in {(errors <= half_widths).all(axis=1).sum()}")
    print(f"median half-width over median error: V0 {ratios[0]:.1f}, B0 {ratios[1]:.1f}")
