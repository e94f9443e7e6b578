"""Regression with known population totals. Equation numbers are Chambers and Wang's (2005)."""
