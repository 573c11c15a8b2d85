"""Type aliases that every package uses."""

import os

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
PathLike = str | os.PathLike[str]
