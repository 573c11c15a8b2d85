"""Curves whose answer is known, for the tests of fitting and analysis."""

import csv
from collections import defaultdict
from functools import cache

import numpy as np
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.units import GPa
from scipy.optimize import brentq

from eos_workflows import Point

VOLUMES = 16 * np.linspace(0.85, 1.15, 11)


def birch(volumes, e0=-4.0, v0=16.0, b0=100.0, b0_prime=4.6):
    """Third-order Birch-Murnaghan as textbooks write it: energies and pressures."""
    y = (v0 / np.asarray(volumes)) ** (2 / 3)
    energies = e0 + 9 * v0 * b0 * GPa / 16 * (y - 1) ** 2 * ((y - 1) * b0_prime + 6 - 4 * y)
    return energies, 1.5 * b0 * (y**3.5 - y**2.5) * (1 + 0.75 * (b0_prime - 4) * (y - 1))


def noise(sigma, shape=11, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape)


def points_of(volumes, energies=None, pressures=None, **columns):
    columns |= {"volume": volumes, "energy": energies, "pressure": pressures}
    given = {name: values for name, values in columns.items() if values is not None}
    rows = zip(*given.values(), strict=True)
    return [
        Point(label=f"p{n}", **dict(zip(given, row, strict=True))) for n, row in enumerate(rows)
    ]


def codes(outcome):
    return [warning.code for warning in outcome.warnings]


def emt(element, volumes):
    """Energies and pressures of an fcc metal."""
    rows = []
    for volume in volumes:
        atoms = bulk(element, a=np.cbrt(4 * volume))
        atoms.calc = EMT()
        rows.append((atoms.get_potential_energy(), -atoms.get_stress()[0] / GPa))
    return np.array(rows).T


@cache
def emt_truth(element):
    """V0 where the stress vanishes, and B0 from a finite difference of the stress."""
    guess = bulk(element).get_volume()
    v0 = brentq(lambda volume: emt(element, [volume])[1, 0], 0.9 * guess, 1.1 * guess, xtol=1e-7)
    below, above = emt(element, [0.999 * v0, 1.001 * v0])[1]
    return v0, (below - above) / 0.002


def acwf(shared_data, name):
    """Volumes, energies and pressures of shape (systems, 7), and the authors' V0, B0 and B0′."""
    tables = []
    for kind in ("curves", "fits"):
        rows = defaultdict(list)
        with (shared_data / "acwf" / f"{name}_{kind}.csv").open() as stream:
            for system, *numbers in list(csv.reader(stream))[1:]:
                rows[system].append([float(number) for number in numbers])
        tables.append(rows)
    curves, fits = tables
    published = [fits.get(system, [[np.nan] * 3])[0] for system in curves]
    return *np.array(list(curves.values())).transpose(2, 0, 1), np.array(published).T
