"""The band gap, from the eigenvalues of any code."""

import numpy as np
from numpy.typing import ArrayLike


def band_gap(levels: ArrayLike, electrons: float, spinors: bool = False) -> float | None:
    """Return the gap on the k-mesh: 0 for a metal, and None if no empty band was computed.

    `levels` is indexed by spin channel, k-point and band. Counting states needs no occupations,
    so smearing does not blur the answer. A coarse mesh can miss a metal's crossing.
    """
    channels = np.asarray(levels, dtype=float)
    if len(channels) == 1 and not spinors:
        channels = np.repeat(channels, 2, axis=0)
    states = np.sort(np.concatenate(list(channels), axis=1), axis=1)
    filled = round(electrons)
    if abs(electrons - filled) > 1e-3:
        return 0.0
    if not 0 < filled < states.shape[1]:
        return None
    return max(float(states[:, filled].min() - states[:, filled - 1].max()), 0.0)
