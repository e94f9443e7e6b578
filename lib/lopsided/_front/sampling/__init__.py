"""How the rows were drawn: one set of options, read the same way for every family."""

from lopsided._front.sampling.options import Options
from lopsided._front.sampling.plan import Drawn, Plan
from lopsided._front.sampling.sample import read, repetitions, written_out

__all__ = ["Drawn", "Options", "Plan", "read", "repetitions", "written_out"]
