"""Rare events and case-control samples."""

from lopsided._front.rare_events.classifier import prior_correct
from lopsided._front.rare_events.regression import relogit

__all__ = ["prior_correct", "relogit"]
