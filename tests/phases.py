"""Analytic phases with known crossings: Murnaghan's form has V(P) and H(P) in closed form."""

import numpy as np

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.documents.result import Subject
from eos_workflows.eos import Curve

GPA_PER_EV_A3 = 160.2176634


def murnaghan_volume(curve, pressure):
    return curve.v0 * (1 + curve.b0_prime * pressure / curve.b0) ** (-1 / curve.b0_prime)


def murnaghan_enthalpy(curve, pressure):
    n = curve.b0_prime
    work = curve.b0 * curve.v0 / (n - 1) * ((1 + n * pressure / curve.b0) ** (1 - 1 / n) - 1)
    return curve.e0 + work / GPA_PER_EV_A3


def crossing_at(pressure, other, *, v0, b0, b0_prime=4.2):
    """A phase whose enthalpy equals that of `other` at this pressure."""
    shape = {"v0": v0, "b0": b0, "b0_prime": b0_prime}
    unshifted = murnaghan_enthalpy(Curve("murnaghan", e0=0.0, **shape), pressure)
    return Curve("murnaghan", e0=murnaghan_enthalpy(other, pressure) - unshifted, **shape)


def sample(curve, span=0.15):
    volumes = curve.v0 * np.linspace(1 - span, 1 + span, 11)
    return volumes, curve.energy(volumes)


def result_of(curve, name, element="Si", *, span=0.15, noise=0.0, settings=None, **subject):
    """The result of fitting the curve's own form to points on it."""
    volumes, energies = sample(curve, span)
    points = [
        Point(label=str(i), volume=v, energy=e, settings=RunSettings(**settings or {}))
        for i, (v, e) in enumerate(zip(volumes, energies + noise, strict=True))
    ]
    known = {"formula": element, "composition": {element: 2}} if element else {}
    options = AnalysisOptions(fit={"form": curve.form})
    return analyse(points, Subject(id=f"id-{name}", name=name, **known | subject), options)
