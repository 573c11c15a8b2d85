"""What is expected of each kind of error before any run is seen."""

import json
from dataclasses import dataclass
from pathlib import Path

TABLE = Path(__file__).with_name("priors.json")
"""Written by benchmarks/convergence_priors.py."""


@dataclass(frozen=True)
class Prior:
    """The prior of one setting's error. A `_spread` is the standard deviation of a logarithm.

    The error has a height, which is the same at every volume; a smooth slope, which moves V0 and
    B0; and noise, which is new at each volume. Heights are the easiest to measure, and tell of
    the slope.
    """

    power: float
    """The error falls as the setting's fineness to this power."""
    slope: float
    """The typical slope at a fineness of one. It equals the relative error of V0."""
    slope_spread: float
    height: float
    """The typical height, as a multiple of the slope."""
    height_spread: float
    noise: float
    """The typical noise of an energy, as a multiple of the slope."""
    noise_spread: float
    stress_noise: float
    """The noise of a stress, as a multiple of that of an energy."""
    volume_length: float
    """The strain over which the slope changes."""
    setting_length: float
    """The change in the logarithm of the setting over which the error changes its shape."""
    setting_length_spread: float = 1.0
    """An error that follows its power law exactly has an infinite length."""
    power_spread: float = 0.3
    pulay: float = 0.0
    """The stress that is not the slope of the energy, as a multiple of the height."""
    pulay_spread: float = 1.0
    low_height_spread: float = 1.5
    """It holds for heights below the typical one, and `height_spread` for those above."""
    damping: float = 0.0
    """The error falls as the smearing width to this power."""
    noise_damping: float = 0.0
    """Its noise falls by this further power, since a level takes longer to cross a wider edge."""
    scale: float = 1.0
    """The factor on the half-widths that made them cover 95 % of the errors in calibration."""


PRIORS = {name: Prior(**entry) for name, entry in json.loads(TABLE.read_text()).items()}
