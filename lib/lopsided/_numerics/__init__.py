"""Numerical tools that every family of estimators shares.

Everything here is defined in NumPy. ``compiled`` repeats the hot loops for speed, and ``backend``
decides which of the two runs, so a reader of the mathematics need open neither.
"""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
# A function's value, gradient and Hessian at one point. A value of -inf marks a point outside
# the function's domain.
Terms = tuple[float, Array, Array]
