"""Fit the priors of the estimate, and write them to eos_workflows/eos/curve_priors.json.

    python -m benchmarks.estimate_priors CURVES ../shared/data/acwf

CURVES is the folder that `potential_curves` wrote. Only every second crystal of each potential is
used, and only the VASP curves of half of the elements; `estimate_coverage` reports on the others.
"""

import json
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.default_cutoff import curves, is_held_out
from benchmarks.potential_curves import load_curves, rows_of, true_modulus
from eos_workflows.eos import curve_prior
from eos_workflows.eos.curve_prior import DEPARTURES, TAIL, Kind, Priors
from eos_workflows.eos.inference import Observations, estimate_curve, hypotheses, wiggle_sizes

ROUNDS = 5
BEYOND = ["0.75", "0.8", "1.2", "1.3"]


def fitted_sizes(cases: list[tuple[Observations, Kind]]) -> dict[str, tuple[float, float]]:
    """Return the priors under which the cases are most likely, by expectation and maximisation."""
    names = ["departure", "potential_wiggle", "potential_noise", "dft_wiggle", "dft_noise"]
    sizes, random = dict.fromkeys(names, (0.0, 100.0)), np.random.default_rng(0)
    for _ in range(ROUNDS):
        drawn = defaultdict(list)
        for data, kind in cases:
            found = hypotheses(data, {kind: 1.0}, Priors(sizes, 1.0, 0.0, 0.0))
            weights = np.array([each.log_weights for each in found])
            weights = np.exp(weights - weights.max())
            draws = random.choice(weights.size, 20, p=weights.ravel() / weights.sum())
            _, shape, departure, noise = np.unravel_index(draws, weights.shape)
            drawn["departure"] += [*DEPARTURES[departure]]
            drawn[f"{kind}_wiggle"] += [*wiggle_sizes(kind)[shape, departure]]
            drawn[f"{kind}_noise"] += [*found[0].noises[noise]]
        fits = {name: stats.t.fit(np.log10(drawn[name]), fdf=TAIL)[1:] for name in names}
        sizes = {name: (round(float(a), 2), round(float(b), 2)) for name, (a, b) in fits.items()}
    return sizes


def moduli_covered(curve: dict, priors: Priors) -> list[bool]:
    """Return whether the band from the grid alone holds the modulus over ±1 % at V0."""
    estimate, _ = estimate_curve(Observations(*np.transpose(curve["grid"])), priors=priors)
    band = estimate.propagate(lambda each: each.local_modulus(curve["v0"]))
    return [band.low <= true_modulus(curve, 0.01) <= band.high]


def b0_covered(curve: dict, priors: Priors) -> list[bool]:
    """Return the same for the estimate's own B0, which must hold over ±0.2 % and ±1 % alike."""
    estimate, _ = estimate_curve(Observations(*np.transpose(curve["grid"])), priors=priors)
    band = estimate.band(estimate.v0, "bulk_modulus")
    return [band.low <= true_modulus(curve, strain) <= band.high for strain in (0.002, 0.01)]


def extrapolations_covered(curve: dict, priors: Priors) -> list[bool]:
    """Return whether the band holds each pressure beyond the grid."""
    estimate, _ = estimate_curve(Observations(*rows_of(curve).T), priors=priors)
    volumes, _, pressures = np.array([curve["others"][scale] for scale in BEYOND]).T
    band = estimate.band(volumes, "pressure")
    return list((band.low <= pressures) & (pressures <= band.high))


def main(folder: Path, acwf: Path) -> None:
    potentials = [c for each in load_curves(folder, held_out=False).values() for c in each.values()]
    cases: list[tuple[Observations, Kind]] = [
        (Observations(*rows_of(curve).T), "potential") for curve in potentials
    ]
    for name in ("unaries", "oxides", "unaries_default_cutoff"):
        table = curves(acwf / f"vasp_{name}_curves.csv")
        for points in [each for system, each in table.items() if not is_held_out(system)][::5]:
            columns = np.array([(p.volume, p.energy, p.pressure) for p in points]).T
            cases.append((Observations(*columns), "dft"))
    priors = Priors(fitted_sizes(cases), 1.0, 0.0, 0.0)
    # Only a potential that is smooth, but not exactly so, shows the ripple.
    nearly_smooth = list(load_curves(folder, held_out=False)["sevennet"].values())
    for factor, step, covered, among in [
        ("widening", 0.25, moduli_covered, potentials),
        ("ripple", 2.5e-4, b0_covered, nearly_smooth),
        ("surprise", 0.25, extrapolations_covered, potentials),
    ]:
        while (share := np.mean([covered(each, priors) for each in among])) < 0.95:
            print(f"{factor} {getattr(priors, factor)}: {share:.1%} covered")
            priors = priors._replace(**{factor: round(getattr(priors, factor) + step, 6)})
    path = Path(curve_prior.__file__).with_name("curve_priors.json")
    path.write_text(json.dumps(priors._asdict()) + "\n")
    print(priors)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
