"""A paper's conclusions, each judged by comparisons within a run, and what the run found."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass

from lopsided._compat import released_scoring
from lopsided.errors import InputError
from lopsided.workbench.activity import emit, emit_table
from lopsided.workbench.scoring import evidence
from lopsided.workbench.simulation.paired import Comparison

COLUMNS = ["paper", "id", "where", "claim", "verdict", "evidence"]
MARKS = {"holds": "✓", "partly": "±", "fails": "✗", "undecided": "?"}

Comparisons = Comparison | Mapping[str, Comparison]


@dataclass(frozen=True)
class Claim:
    """A judged conclusion, with the columns of its row in ``claims.csv``."""

    id: str
    where: str
    claim: str
    verdict: str
    evidence: str

    def _ipython_display_(self) -> None:
        """``claim`` has shown it already."""


def claim(
    id: str | int,
    where: str,
    text: str,
    comparisons: Comparisons,
    quote: str = "",
    note: str = "",
    beside: Comparisons | None = None,
) -> Claim:
    """Judge one of a paper's conclusions, show its evidence, and put it in the report.

    A comparison within three Monte Carlo errors of its paired difference is neither borne out nor
    contradicted. The claim ``holds`` if all are borne out. If any is contradicted it ``fails``, or
    holds ``partly`` where another is borne out. Otherwise it is ``undecided``, and the evidence
    says which way it leans and about how many replications would settle it.

    Parameters
    ----------
    id : str or int
        The claim's name, which no other claim of the notebook may have.
    where : str
        Its place in the paper, such as "Table 2".
    text : str
        The conclusion, in your words.
    comparisons : Comparison or dict
        Statements such as ``measure(...) < measure(...)``, each under a label. See ``measuring``.
    quote : str
        The paper's own words, so that a reader can check yours.
    note : str
        How the test departs from the paper: another statistic, a subset, or a threshold of yours.
    beside : Comparison or dict, optional
        Further comparisons, which are shown and do not count toward the verdict.

    Returns
    -------
    Claim
        Its attributes ``verdict`` and ``evidence`` are those of ``claims.csv``.

    Examples
    --------
    >>> estimators = {"mean": lambda x: {"mu": x.mean()}, "first": lambda x: {"mu": x[0]}}
    >>> draw = lambda n, rng: rng.normal(size=n)
    >>> runs = wb.simulate(draw, estimators, {"n=9": 9}, replications=200, seed=1, jobs=1)
    >>> measure = wb.measuring(runs, {"mu": 0})
    >>> better = measure("rmse", "n=9", "mean", "mu") < measure("rmse", "n=9", "first", "mu")
    >>> judged = wb.claim(1, "Table 2", "Averaging helps.", {"n = 9": better})  # doctest: +ELLIPSIS
    > **Claim 1 (Table 2).** Averaging helps...
    >>> judged.verdict
    'holds'
    """
    counted = _labelled(id, comparisons)
    others = {} if beside is None else _labelled(id, beside)
    verdict = _verdict(counted)
    found = evidence.summary(counted, verdict)
    note = _one_line(note)
    judged = Claim(str(id), str(where), _one_line(text), verdict, f"{found} {note}".strip())
    if released_scoring.in_force():
        return released_scoring.show_claim(judged, counted, MARKS[verdict])

    heading = f"Claim {id} ({place(judged.where)})" if where else f"Claim {id}"
    paragraphs = [f"**{heading}.** {judged.claim}"]
    if quote:
        paragraphs.append(f"*The paper:* “{_one_line(quote)}”")
    paragraphs.append(f"**{MARKS[verdict]} {verdict}.** {found}")
    if note:
        paragraphs.append(f"*The test:* {note}")
    emit({"text/markdown": "> " + "\n>\n> ".join(paragraphs)}, claim=asdict(judged))
    if not evidence.too_few(counted):
        emit_table(evidence.table(counted, f"The evidence on claim {id}"))
        if others:
            emit_table(evidence.table(others, f"Beside claim {id}, and not counted in its verdict"))
    return judged


def finding(markdown: str, *, holds: object = True) -> None:
    """State what the study found, in a sentence or two that open the report's front page.

    Parameters
    ----------
    markdown : str
        The finding. A link such as ``[claim 2](#claim-2)`` leads to the notebook's second claim.
    holds : bool or Comparison
        The evidence for it. Unless this is true, the finding is left unsaid.

    Returns
    -------
    None

    Examples
    --------
    >>> wb.finding("Weighting removes the bias.")
    Weighting removes the bias.
    >>> wb.finding("It costs nothing.", holds=False)
    """
    if holds:
        text = _one_line(inspect.cleandoc(markdown))
        emit({"text/markdown": text}, finding=text)


def place(where: str) -> str:
    """A bare "3.2" is a section, and in brackets it would pass for an equation."""
    return f"section {where}" if re.match(r"\d", where) else where


def _labelled(id: str | int, comparisons: Comparisons) -> Mapping[str, Comparison]:
    named = comparisons if isinstance(comparisons, Mapping) else {"": comparisons}
    if not named or not all(isinstance(one, Comparison) for one in named.values()):
        raise InputError(
            f"Claim {id} needs comparisons of measures, as in measure(...) < measure(...), where "
            "measure = wb.measuring(runs, truth). A plain True or False has no Monte Carlo error. "
            "Give several in a dict, and do not join them with `and`."
        )
    return named


def _verdict(comparisons: Mapping[str, Comparison]) -> str:
    found = {one.verdict for one in comparisons.values()}
    if "fails" in found:
        return "partly" if "holds" in found else "fails"
    return "undecided" if "undecided" in found else "holds"


def _one_line(text: str) -> str:
    return " ".join(text.split())
