"""Array types, and one statistic, shared by all packages."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Pixels = NDArray[np.float32]  # NaN where there is no data

NMAD = 1.4826  # makes the median absolute deviation of normal errors their sigma
