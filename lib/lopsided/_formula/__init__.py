"""One side of a formula, applied to rows: the model matrix, and the encoder that repeats it.

Saved fits name ``Encoder`` here.
"""

from lopsided._formula.encoder import Encoder
from lopsided._formula.expressions.bases import MAX_COLUMNS
from lopsided._formula.learning import encode, evaluate
from lopsided._formula.rows import Sample, select, tidy
from lopsided._formula.syntax import variables

__all__ = ["MAX_COLUMNS", "Encoder", "Sample", "encode", "evaluate", "select", "tidy", "variables"]
