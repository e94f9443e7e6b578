"""R's formulas: from a formula and a table to a model matrix, and the same again for new rows.

``syntax`` splits a formula into terms, ``expressions`` computes them, ``learning`` applies them to
the sample, and ``encoder`` to new rows. ``matrix`` is what the estimators call. A *side* is the
part of a formula to the left or the right of its ``~``.
"""

from lopsided._formula.encoder import Encoder
from lopsided._formula.expressions.bases import MAX_COLUMNS
from lopsided._formula.learning import encode, evaluate
from lopsided._formula.rows import Sample, select, tidy
from lopsided._formula.syntax import variables

__all__ = ["MAX_COLUMNS", "Encoder", "Sample", "encode", "evaluate", "select", "tidy", "variables"]
