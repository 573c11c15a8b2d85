"""What the entropy term of smeared electrons, E(σ→0) − F, says about the error of the smearing."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial import Polynomial

from eos_workflows.aliases import Array
from eos_workflows.analysis.sweeps.curves import ENERGY, FREE_ENERGY, PRESSURE, quantities
from eos_workflows.analysis.sweeps.grouping import Row
from eos_workflows.analysis.sweeps.settings import Level
from eos_workflows.units import GPA_PER_EV_A3

# The free energy of these schemes has no term in σ². Their entropy term is mostly the mesh's noise.
HIGHER_ORDER = ("methfessel_paxton", "cold")
# Fermi-Dirac smearing acts like a Gaussian that is this much wider.
_FERMI_DIRAC_WIDTH = 2.31
# N of a free-electron metal such as aluminium, in 1/eV. A semimetal's error is no smaller.
_LEAST_DENSITY = 0.1
# The error is mostly a slope in volume, which is several times the term itself.
_ERROR_PER_TERM = 4.0


def at_zero_smearing(level: Level, rows: Mapping[Level, Row]) -> tuple[Array, Array]:
    """Return a row's energies, and the pressures that are their slope, as near σ = 0 as can be.

    A code's stress is the slope of the free energy, so both get the same smooth entropy term. All
    rows with this mesh and smearing share that term, so that its noise cancels between them.
    """
    volumes, data = np.array(list(rows[level])), quantities(list(rows[level].values()))
    alike = [pair for each, row in rows.items() if each[2:] == level[2:] for pair in row.items()]
    known, both = [volume for volume, _ in alike], quantities([point for _, point in alike])
    entropy = both[ENERGY] - both[FREE_ENERGY]
    if np.isnan(entropy).any() or len(set(known)) < 2:
        return data[ENERGY], data[PRESSURE]
    if level.scheme in HIGHER_ORDER:
        return data[FREE_ENERGY], data[PRESSURE]
    smooth = Polynomial.fit(known, entropy, min(2, len(set(known)) - 1))
    pressures = data[PRESSURE] - GPA_PER_EV_A3 * smooth.deriv()(volumes)
    return data[FREE_ENERGY] + smooth(volumes), pressures


def entropy_terms(rows: Mapping[Level, Row]) -> dict[Level, float]:
    """Return the size of the entropy term for each smearing, in eV, from its densest mesh.

    The result is empty unless every run has both energies.
    """
    found = {}
    for level in sorted(rows, key=lambda level: level.kpoints):
        data = quantities(list(rows[level].values()))
        found[_smearing_of(level)] = float(np.median(np.abs(data[ENERGY] - data[FREE_ENERGY])))
    return found if np.isfinite(list(found.values())).all() else {}


def smearing_error(level: Level, terms: Mapping[Level, float], insulating: bool) -> float:
    """Return the likely size of the error that `at_zero_smearing` leaves at a level, in eV.

    The entropy term of a Gaussian is Nσ², where N measures the density of states at the Fermi
    level. A high density also changes quickly with the energy, so the error goes as N². The term
    of a higher-order scheme shows the error directly, but may be small by chance. Both count.
    """
    plain = [t / _width(each) ** 2 for each, t in terms.items() if each.scheme not in HIGHER_ORDER]
    density = max(np.mean(plain or [0]), 0 if insulating else _LEAST_DENSITY)
    widest = max((each for each in terms if each.scheme in HIGHER_ORDER), key=_width, default=None)
    shown = _ERROR_PER_TERM * terms[widest] / _width(widest) ** 3 if widest else 0
    return float(np.hypot(density**2, shown) * _width(level) ** 3)


def _smearing_of(level: Level) -> Level:
    return Level(smearing=level.smearing, scheme=level.scheme)


def _width(level: Level) -> float:
    return level.smearing * (_FERMI_DIRAC_WIDTH if level.scheme == "fermi_dirac" else 1)
