"""Names, labels and numbers reach LaTeX as text."""

import base64
import os
import shutil
import subprocess
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lopsided as lp
from lopsided import workbench as wb
from lopsided._results.tables import Table
from lopsided.cli import commands
from lopsided.workbench.reports import manuscript


@pytest.mark.parametrize(
    ("value", "format", "text"),
    [
        (0.317, ".0%", "32%"),
        (np.int64(12000), ",", "12,000"),
        (-0.0001, ".2f", "0.00"),
        (0.25, "", "0.250"),
        (12345.6, "", "12346"),
        (pd.Series([-1.5]), ".1f", "-1.5"),
        ("Firth", "", "Firth"),
    ],
)
def test_a_number_as_the_manuscript_prints_it(value, format, text):
    assert wb.number("x", value, format) == text


@pytest.mark.parametrize(
    "call",
    [
        lambda: wb.number("a}b", 1),
        lambda: wb.number("x", np.nan),
        lambda: wb.number("x", [1, 2]),
        lambda: wb.number("x", 0.5, "d"),
        lambda: wb.show(pd.Series([1]), name="../elsewhere"),
        lambda: wb.show(pd.Series([1]), name="Numbers"),
        lambda: wb.figure(None, "Nothing.", name="aux"),
        lambda: manuscript.contents([{"files": {name: ""}} for name in ("a.tex", "A.tex")], False),
        lambda: manuscript.contents(
            [{"number": {"name": "x", "value": one, "text": ""}} for one in (1, 2)], False
        ),
    ],
)
def test_what_could_not_be_saved_faithfully_is_refused(call):
    with pytest.raises(lp.InputError):
        call()


@pytest.mark.slow
def test_awkward_names_and_every_greek_letter_compile(tmp_path, typeset):
    greek = [chr(code) for code in range(0x391, 0x3CA) if chr(code).isalpha()]
    labels = ["".join(greek[i : i + 20]) for i in range(0, len(greek), 20)]
    labels += ["IFN-γ", "β̂₁ σ² x̄ Ȳ 10⁻³ ϕµ ≥∞ ± Müller", r"[*] \input{x} 5% & #1 $a_b^c$ ~"]
    table = Table(pd.DataFrame({"ΔBMI": 1.0}, labels), "Δ & τ").to_latex(label="tab:β_1")
    numbers = {"gain": "32%", "β_hat": "-0.5", "beta": "7", "end": "8", "fi": "9", "who": r"a\b"}
    parts = [{"number": {"name": n, "value": 0, "text": text}} for n, text in numbers.items()]
    parts.append({"files": {"t.tex": base64.b64encode(table.encode())}})
    for name, content in manuscript.contents(parts, is_quick=False).items():
        (tmp_path / name).write_bytes(content)
    quoted = " ".join(rf"(\studynumber{{{name}}})" for name in numbers)
    (tmp_path / "p.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\input{numbers}\begin{document}"
        rf"{quoted} \gain{{}} $\beta = \studynumber{{β_hat}}$ \input{{t}}\end{{document}}",
        "utf-8",
    )
    text = " ".join(unicodedata.normalize("NFKC", typeset(tmp_path / "p.tex")).split())
    assert r"(32%) (−0.5) (7) (8) (9) (a\b) 32% β = −0.5" in text
    for words in ("IFN-γ", "ΛMNΞ", r"\input{x} 5% & #1 $a", "αβγδ"):
        assert words in text


@pytest.mark.skipif(
    not (shutil.which("actionlint") or os.environ.get("CI")), reason="no actionlint"
)
@pytest.mark.slow
def test_the_workflows_pass_actionlint(tmp_path):
    for folder, options in (("python", []), ("r", ["--from-r"])):
        assert (
            CliRunner().invoke(commands, ["new", str(tmp_path / folder), *options]).exit_code == 0
        )
    workflows = [
        *tmp_path.glob("*/.github/workflows/*"),
        *Path(__file__).parents[2].glob(".github/*/*.yml"),
    ]
    assert len(workflows) == 3
    linted = subprocess.run(["actionlint", *workflows], capture_output=True, text=True)
    assert linted.returncode == 0, linted.stdout
