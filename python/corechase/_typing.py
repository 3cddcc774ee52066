"""Type aliases."""

from collections.abc import Callable
from typing import Any, Literal

from numpy.typing import NDArray

Array = NDArray[Any]
Basis = Literal["power", "chebyshev"]
Factorize = Callable[[Any], Any]
Method = Literal["auto", "chase", "aberth", "dense"]
NanPolicy = Literal["raise", "propagate"]
Progress = Callable[[int, int], object]
