"""Markdown, mathematics and templates to HTML."""

import re
from functools import cache
from html import escape
from typing import Any

import jinja2
from markdown_it import MarkdownIt
from markupsafe import Markup
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from lopsided.workbench.scoring.claims import place

_POINTS_PER_EM = 14
# The text's colour, and a hat that is not stretched.
_MATHML_MENDS = (
    ("<math ", '<math mathcolor="currentColor" '),
    ("<mo>&#x00302;", '<mo stretchy="false">&#710;'),
)


def markdown(text: str) -> Markup:
    """Raw HTML in the text stays text."""
    html = _parser().render(text)
    return Markup(re.sub(r'(<a href="[\w-]+)\.ipynb', r"\1.html", html))


def inline(text: str) -> Markup:
    return Markup(_parser().renderInline(text))


def fill(template: str, **values: Any) -> str:
    return _share_glyphs(_templates().get_template(template).render(**values))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["inline"] = inline
    environment.filters["place"] = place
    return environment


@cache
def _parser() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    parser.use(anchors_plugin, min_level=2, max_level=3)
    parser.use(dollarmath_plugin, allow_labels=False, allow_digits=False, double_inline=True)
    for token in ("math_inline", "math_inline_double", "math_block"):
        parser.add_render_rule(token, _render_mathematics)
    parser.add_render_rule("table_open", lambda *_: '<div class="table prose other"><table>')
    parser.add_render_rule("table_close", lambda *_: "</table></div>")
    return parser


def _render_mathematics(renderer: Any, tokens: Any, position: int, *_: Any) -> str:
    token = tokens[position]
    if token.type == "math_inline":
        return _svg(token.content, inline=True)
    tag = re.search(r"\\tag\{(.*?)\}", token.content)
    formula = _svg(token.content.replace(tag[0], "") if tag else token.content, inline=False)
    number = f"<span>({escape(tag[1])})</span>" if tag else ""
    return f'<span class="equation">{formula}{number}</span>'


@cache
def _svg(latex: str, inline: bool) -> str:
    """Outlines, which need neither a script nor a mathematical font on the reader's machine."""
    import ziamath

    ziamath.config.precision = 2
    try:
        mathml = ziamath.zmath.tex2mml(_grouped(latex), inline=inline)
        for old, new in _MATHML_MENDS:
            mathml = mathml.replace(old, new)
        svg = ziamath.Math(mathml, size=16).svg()
    except Exception:  # the parser has no base class for its errors
        return f'<code class="untypeset">{escape(latex)}</code>'
    box = re.search(r'viewBox="(.*?)"', svg)
    assert box is not None
    _, top, width, height = (float(length) / _POINTS_PER_EM for length in box[1].split())
    style = f"width:{width:.2f}em;height:{height:.2f}em;vertical-align:{-top - height:.2f}em"
    opening = f'<svg class="math" role="img" aria-label="{escape(latex.strip())}" {box[0]}'
    return f'{opening} style="{style}">{svg[svg.index(">") + 1 :]}'


def _grouped(latex: str) -> str:
    """Braces that TeX does without: ziamath stretches accents, and spaces a sign as a minus."""
    latex = " ".join(latex.split())
    latex = re.sub(
        r"\\(hat|tilde|bar) ?(\\[A-Za-z]+\b(?!\{)|\\[A-Za-z]+(?=[_\d])|\w|\{\\?\w+\})",
        r"{\\\1{\2}}",
        latex,
    )
    return re.sub(r"(?<=[=(,<>]) ?-(\d[\d.]*|[A-Za-z])", r"{-\1}", latex)


def _share_glyphs(html: str) -> str:
    """Each formula defines its glyphs. The page needs each of them once."""
    pattern = re.compile(r'<symbol id="([^"]*)"[^>]*?(?:/>|>.*?</symbol>)', re.DOTALL)
    glyphs = {match[1]: match[0] for match in pattern.finditer(html)}
    shared = f'<svg class="glyphs" aria-hidden="true">{"".join(glyphs.values())}</svg>'
    return pattern.sub("", html).replace("<!-- glyphs -->", shared)
