"""How the rows were drawn: one set of options, read the same way for every family."""

from lopsided._sampling.options import Options
from lopsided._sampling.plan import Drawn, Plan
from lopsided._sampling.sample import read, repetitions, written_out

__all__ = ["Drawn", "Options", "Plan", "read", "repetitions", "written_out"]
