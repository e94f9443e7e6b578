"""A sample of cases, and a background sample whose outcome is unknown."""

from lopsided._front.supplementary.regression import supplementary

__all__ = ["supplementary"]
