"""Numerical tools that every estimator family shares."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
