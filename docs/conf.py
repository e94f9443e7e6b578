"""Settings of Sphinx, which builds the manual: ``make docs``."""

from typing import Any, NoReturn

from docutils import nodes
from latex2mathml.converter import convert

import lopsided

project = "lopsided"
release = lopsided.__version__
copyright = "The lopsided developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
# The contents are apart from the first page, so that every Markdown file reads well by itself.
root_doc = "contents"
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

napoleon_use_param = False  # so that parameters with one description stay together
html_theme = "furo"
html_title = f"lopsided {release}"
html_math_renderer = "mathml"


def _write_mathml(writer: Any, node: nodes.Element) -> NoReturn:
    """Browsers show MathML by themselves, so the pages load nothing from the network."""
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        writer.body.append(f'<div style="overflow-x: auto; padding: 0.5em 0">{formula}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
