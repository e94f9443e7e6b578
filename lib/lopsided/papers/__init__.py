"""The papers' own modules, under the name by which copies of released notebooks import them."""

from lopsided._shipped_files import NOTEBOOKS

__path__ = [str(NOTEBOOKS / "papers")]
