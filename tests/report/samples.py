"""Results of every kind that a report must cope with, from a curve whose answer is known."""

from functools import cache

import numpy as np
from ase.build import bulk
from ase.eos import birchmurnaghan
from ase.units import GPa

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.documents.result import Subject
from eos_workflows.notices import Notice

V0, E0, B0, B0_PRIME = 12.0, -3.7, 140.0, 4.8
VOLUMES = np.linspace(10.2, 13.8, 11)
HOSTILE = '</script><img src=x onerror="document.title=1">$\\frac{$ [bold]\x1b[31m {{7*7}} 铜'
VASP = {
    "code": "vasp",
    "code_version": "6.4.2",
    "functional": "PBE",
    "potentials": {"Cu": "PAW_PBE Cu_pv 06Sep2000"},
    "cutoff": 520,
    "kpoint_mesh": (12, 12, 12),
    "smearing_scheme": "gaussian",
    "smearing": 0.05,
}


def energy(volume, v0=V0, e0=E0, b0=B0):
    return birchmurnaghan(volume, e0, b0 * GPa, B0_PRIME, v0)


def pressure(volume, **curve):
    return (energy(volume - 1e-4, **curve) - energy(volume + 1e-4, **curve)) / 2e-4 / GPa


def points(volumes=VOLUMES, settings=None, **curve):
    cell = to_crystal(bulk("Cu", cubic=True))
    noise = np.random.default_rng(1).normal(0, 1e-4, len(volumes))
    return [
        Point(
            label=f"run-{index}",
            volume=volume,
            energy=energy(volume, **curve) + noise[index],
            pressure=pressure(volume, **curve),
            natoms=4,
            structure=cell.scaled_to(volume),
            settings=RunSettings(**VASP | (settings or {})),
        )
        for index, volume in enumerate(volumes)
    ]


def result(name, given, options=None, notices=(), **subject):
    known = {"formula": "Cu", "composition": {"Cu": 4}, "natoms": 4} | subject
    return analyse(
        given,
        Subject(id=f"id-{name}", name=name, **known),
        AnalysisOptions(**options or {}),
        notices,
    )


def changed(model, **fields):
    return model.model_copy(update=fields)


def _left_out():
    given = points()
    given[2] = changed(
        given[2],
        used=False,
        reason="the magnetic moment collapsed",
        energy=energy(VOLUMES[2]) + 0.02,
    )
    given[5] = changed(given[5], used=False, reason="not converged", energy=35.0, pressure=-900.0)
    given[8] = Point(label="run-8", volume=VOLUMES[8], used=False, reason="the run was cut off")
    return result("left-out", [*given, Point(label="lost", used=False, reason="no output")])


def _pressures():
    volumes = np.linspace(9.5, 11.9, 12)
    noise = np.random.default_rng(2).normal(0, 0.3, 12)
    given = [
        Point(volume=10 * v, pressure=pressure(v) + off, sigma_pressure=0.3, sigma_volume=0.1)
        for v, off in zip(volumes, noise, strict=True)
    ]
    options = {"fit": {"fixed": {"b0_prime": B0_PRIME}}}
    return result(
        "pressures", given, options, basis="cell", formula=None, composition={}, natoms=None
    )


def _cutoffs(volumes):
    return [
        changed(point, energy=energy(point.volume) + 0.02 * point.volume * (300 / cutoff) ** 3)
        for cutoff in (300, 400, 500, 650, 800)
        for point in points(volumes, {"cutoff": cutoff})
    ]


def _hostile():
    given = [changed(point, label=HOSTILE) for point in points(settings={"functional": HOSTILE})]
    notices = [Notice(code=f"doubt_{n}", message=f"{HOSTILE} " + "word " * 30) for n in range(12)]
    subject = {
        "tags": [HOSTILE, "=1+1"],
        "campaigns": [HOSTILE],
        "settings": {"engine": {"x": HOSTILE}},
    }
    return result(
        HOSTILE + "x" * 200, given, None, notices, source={"description": HOSTILE}, **subject
    )


def _per_cell():
    given = [Point(volume=4 * p.volume, energy=4 * p.energy) for p in points()]
    return result("per-cell", given, basis="cell", formula=None, composition={}, natoms=None)


_MAKERS = {
    "plain": lambda: result("plain", points(), tags=["fcc", "metal"]),
    "left-out": _left_out,
    "pressures": _pressures,
    "per-cell": _per_cell,
    "exact": lambda: result("exact", points(VOLUMES[1::3])),
    "too-few": lambda: result("too-few", points(VOLUMES[:3])),
    "empty": lambda: result("empty", []),
    "sweep": lambda: result("sweep", _cutoffs(VOLUMES)),
    "one-volume": lambda: result("one-volume", _cutoffs([V0])),
    "thermal": lambda: result(
        "thermal",
        points(),
        {"thermal": {"pressures": [0, 10, 50], "temperatures": list(range(0, 2001, 50))}},
    ),
    "hostile": _hostile,
}
KINDS = list(_MAKERS)


@cache
def sample(kind):
    return _MAKERS[kind]()
