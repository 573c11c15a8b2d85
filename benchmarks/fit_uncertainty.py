"""How often a result's `uncertainty` covers the truth: `python benchmarks/fit_uncertainty.py`.

The truth is V0, B0 and B0′ from finite differences of each potential's own stress.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.calculators.morse import MorsePotential
from ase.units import GPa
from scipy.optimize import brentq

from eos_workflows import Point, analyse
from eos_workflows.eos import Curve

NAMES = ("v0", "b0", "b0_prime")
SOLIDS: dict[str, tuple[float, Callable[[], object]]] = {
    **{name: (bulk(name).get_volume(), EMT) for name in ("Al", "Cu", "Ni", "Au", "Ag", "Pd", "Pt")},
    "Ar": (36.0, partial(LennardJones, sigma=3.4, epsilon=0.0104, rc=12, ro=9, smooth=True)),
    "Fe": (11.0, partial(MorsePotential, epsilon=0.34, r0=2.6, rho0=5)),
}


def point(element: str, volume: float) -> Point:
    atoms = bulk(element, "fcc", a=np.cbrt(4 * volume))
    atoms.calc = SOLIDS[element][1]()
    pressure = -atoms.get_stress()[0] / GPa
    return Point(volume=volume, energy=atoms.get_potential_energy(), pressure=pressure)


def truth(element: str) -> np.ndarray:
    guess, step = SOLIDS[element][0], 1e-3
    v0 = brentq(lambda volume: point(element, volume).pressure, 0.9 * guess, 1.1 * guess)
    below, above = (point(element, v0 * (1 + sign * step)).pressure for sign in (-1, 1))
    b0 = (below - above) / (2 * step)
    return np.array([v0, b0, (below + above) / step**2 / b0 - 1])


def errors(points: list[Point], true: np.ndarray) -> np.ndarray:
    """The real errors, and the stated half-widths."""
    result = analyse(points)
    found, stated = ([getattr(x, name) for name in NAMES] for x in (result.fit, result.uncertainty))
    return np.array([np.abs(found - true), stated])


def report(title: str, cases: list[np.ndarray]) -> None:
    real, stated = np.transpose(cases, (1, 0, 2))
    covered = "  ".join(f"{share:4.0%}" for share in (real <= stated).mean(axis=0))
    print(f"{title:34} {len(cases):5}  {covered}  {np.median(stated / real, axis=0)[1]:5.1f}")


if __name__ == "__main__":
    truths = {element: truth(element) for element in SOLIDS}
    print("Default range: real error (stated half-width) of V0 and B0")
    for element, true in truths.items():
        curve = [point(element, v) for v in true[0] * np.linspace(0.843, 1.157, 11)]
        real, stated = errors(curve, true)
        print(f"  {element} {real[0]:.4f} ({stated[0]:.4f})  {real[1]:.2f} ({stated[1]:.2f})")

    print(f"{'Covered':34} cases    V0    B0   B0′  stated/real B0")
    for count in (4, 5, 7, 11):
        of_energy, of_pressure = [], []
        for element, reach, shift in product(SOLIDS, (0.06, 0.1, 0.157, 0.25), (0, 0.3)):
            volumes = truths[element][0] * (1 + reach * (np.linspace(-1, 1, count) + shift))
            curve = [point(element, volume) for volume in volumes]
            of_energy.append(errors(curve, truths[element]))
            bare = [each.model_copy(update={"energy": None}) for each in curve]
            of_pressure.append(errors(bare, truths[element]))
        report(f"{count} energies", of_energy)
        report(f"{count} pressures", of_pressure)

    random, vinet = np.random.default_rng(0), Curve("vinet", v0=16, b0=100, b0_prime=4.7)
    volumes = np.linspace(13.5, 18.5, 11)
    for title, sigma in (("σ unknown", None), ("σ given", 1e-3)):
        cases = []
        for energies in vinet.energy(volumes) + random.normal(0, 1e-3, (300, 11)):
            rows = zip(volumes, energies, strict=True)
            curve = [Point(volume=v, energy=e, sigma_energy=sigma) for v, e in rows]
            cases.append(errors(curve, np.array([16, 100, 4.7])))
        report(f"11 energies ± 1 meV, {title}", cases)
