"""A sample, and totals known from a census."""

from lopsided._front.auxiliary.regression import auxiliary

__all__ = ["auxiliary"]
