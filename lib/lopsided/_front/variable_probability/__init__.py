"""Samples in which each row was kept with a known probability: `sel`, `ipw` and `el_test`."""

from lopsided._front.variable_probability.mean import el_test
from lopsided._front.variable_probability.regression import ipw, sel

__all__ = ["el_test", "ipw", "sel"]
