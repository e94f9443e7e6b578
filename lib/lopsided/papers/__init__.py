"""The papers' own modules, under the name by which copies of released notebooks import them."""

from importlib import import_module

from lopsided._shipped_files import NOTEBOOKS

__path__ = [str(NOTEBOOKS / "papers")]

import_module("lopsided._compat.papers")  # adds the names that only those notebooks use
