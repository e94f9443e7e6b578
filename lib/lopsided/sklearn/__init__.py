"""King and Zeng's corrections as scikit-learn classifiers."""

from importlib.util import find_spec as _find_spec

if _find_spec("sklearn") is None:
    raise ModuleNotFoundError(
        "lopsided.sklearn needs scikit-learn. Install it with `pip install scikit-learn`, or "
        "install lopsided with its extra `sklearn`.",
        name="sklearn",
    )

from lopsided.sklearn._logit import RareEventsLogit
from lopsided.sklearn._prior_corrected import PriorCorrected

__all__ = ["PriorCorrected", "RareEventsLogit"]
