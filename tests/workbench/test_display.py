import nbformat
import pytest
from nbclient import NotebookClient

from lopsided.workbench.reports.site import markup

EXPLORER = """
from matplotlib.figure import Figure
from lopsided import workbench as wb
drawn = []
def draw(slope=1.0, kind="b"):
    drawn.append((slope, kind))
    return Figure()
shown = []
import IPython.display
real = IPython.display.display
IPython.display.display = lambda thing, **options: (shown.append(thing), real(thing, **options))
wb.explore(draw, "A figure.", slope=(0.0, 3.0, 0.5), kind=["a", "b"])
"""
MOVE = """
panel = next(thing for thing in shown if hasattr(thing, "children"))
panel.children[0].value = 2.5
print(drawn)
"""


@pytest.mark.slow
def test_in_jupyter_an_explorer_draws_at_once_and_again_when_a_slider_moves():
    cells = [nbformat.v4.new_code_cell(code) for code in (EXPLORER, MOVE)]
    notebook = NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=120).execute()
    printed = "".join(output.get("text", "") for output in notebook.cells[1].outputs)
    assert printed == "[(1.0, 'b'), (2.5, 'b')]\n"


def test_sharing_glyphs_loses_no_letter():
    formula = str(markup.markdown(r"$\text{subject to}$"))
    shared = markup._share_glyphs("<!-- glyphs -->" + formula)
    assert shared.partition("</svg>")[2].count("<use ") == len("subject to")


def test_html_in_a_paragraph_stays_text():
    assert "<script>" not in markup.markdown("<script>alert(1)</script> $<script>$")
