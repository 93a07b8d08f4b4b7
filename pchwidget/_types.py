"""Array types shared by the package and the stubs of its kernels."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Ints: TypeAlias = NDArray[np.intc]
Indexes: TypeAlias = NDArray[np.intp]
Array: TypeAlias = NDArray[Any]
Span: TypeAlias = tuple[float, float]
Line: TypeAlias = tuple[Floats, Floats]
