"""Shear: the energy in a residual stress, and the modulus that a sheared curve measures."""

import numpy as np
from numpy.typing import ArrayLike

from eos_workflows.aliases import Array
from eos_workflows.errors import FitError, InputError
from eos_workflows.units import GPA_PER_EV_A3


def von_mises_stress(stress: ArrayLike) -> Array:
    """Return q = √(3/2 s:s) of the deviator s. The last axis holds xx, yy, zz, yz, xz, xy."""
    voigt = np.asarray(stress, dtype=float)
    if voigt.shape[-1:] != (6,):
        raise InputError("A stress has six components: xx, yy, zz, yz, xz, xy.")
    normal = voigt[..., :3] - voigt[..., :3].mean(axis=-1, keepdims=True)
    return np.sqrt(1.5 * (normal**2).sum(axis=-1) + 3 * (voigt[..., 3:] ** 2).sum(axis=-1))


def shear_energy(volumes: ArrayLike, von_mises: ArrayLike, modulus: ArrayLike) -> Array:
    """Return V q²/(6G) in eV: what relaxing the shape would release. q and G are in GPa."""
    if not (np.asarray(modulus) > 0).all():
        raise InputError("The shear modulus must be positive.")
    return np.multiply(volumes, np.square(von_mises)) / np.multiply(6 * GPA_PER_EV_A3, modulus)


def shear_modulus(volume: float, strains: ArrayLike, energy_changes: ArrayLike) -> float:
    """Return G in GPa from ΔE = ½ G V γ², at one volume and one or more engineering strains γ.

    Further strains remove the next terms: γ from a residual stress if both signs are there, and
    the anharmonic γ⁴ if two sizes are.
    """
    gamma, changes = np.ravel(strains).astype(float), np.ravel(energy_changes).astype(float)
    if gamma.shape != changes.shape or not gamma.any():
        raise InputError("Give one energy change for each strain, and a strain that is not zero.")
    powers = [2]
    if gamma.min() < 0 < gamma.max():
        powers.append(1)
    if len(set(np.abs(gamma[gamma != 0]))) > 1 and len(set(gamma[gamma != 0])) > len(powers):
        powers.append(4)
    quadratic = np.linalg.lstsq(gamma[:, None] ** powers, changes)[0][0]
    return float(2 * quadratic / volume * GPA_PER_EV_A3)


def fit_shear_coupling(volumes: ArrayLike, moduli: ArrayLike, v0: float) -> tuple[float, float]:
    """Return G0 and m of G = G0 (V0/V)^m.

    Real moduli curve away from a power law, which would bias a straight fit by a per cent or
    two. With four volumes or more, G0 and m are therefore the value and the slope at V0.
    """
    volumes, moduli = np.asarray(volumes, dtype=float), np.asarray(moduli, dtype=float)
    count = len(np.unique(volumes))
    if count < 2 or not (moduli > 0).all():
        raise FitError("no_power_law", "G0 and m need a positive G at two volumes or more.")
    degree = min(3, max(1, count - 2))
    series = np.polynomial.polynomial.polyfit(np.log(v0 / volumes), np.log(moduli), degree)
    return float(np.exp(series[0])), float(series[1])
