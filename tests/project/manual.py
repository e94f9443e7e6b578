"""The manual's examples. Run this file to write their present outputs into the pages.

A block of Python that is followed by a block of text must print that text.
"""

import contextlib
import io
import re
import shlex
import tempfile
import warnings
from pathlib import Path

import matplotlib
from click.testing import CliRunner

import lopsided as lp
from lopsided.cli import commands

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*ROOT.glob("*.md"), ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_EXAMPLES = sorted(page for page in PAGES if "```python" in page.read_text("utf-8"))
WITH_EXAMPLES.remove(ROOT / "docs" / "adding_a_paper.md")  # test_installed.py follows that guide

_BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```(\n\n```text\n.*?^```)?")


def with_present_outputs(page):
    """The page's text, after running its Python and its `lopsided fit` commands in order."""
    matplotlib.use("agg")
    names = {}

    def run(block):
        language, code, shown = block.groups()
        if language == "sh":
            for line in re.findall(r"(?m)^lopsided (fit .*)", code.replace("\\\n", "")):
                result = CliRunner().invoke(commands, shlex.split(line, comments=True))
                assert result.exit_code == 0, (line, result.output)
        if language != "python":
            return block[0]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, page.name, "exec"), names)
        if shown is None:
            return block[0]
        output = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"```python\n{code}```\n\n```text\n{output}```"

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore", category=lp.LopsidedWarning),
    ):
        return _BLOCK.sub(run, page.read_text("utf-8"))


if __name__ == "__main__":
    for page in WITH_EXAMPLES:
        page.write_text(with_present_outputs(page), "utf-8")
