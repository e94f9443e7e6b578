"""A paper's conclusions, each judged by comparisons within a run."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass

from lopsided.errors import InputError
from lopsided.workbench.activity import emit
from lopsided.workbench.simulation.paired import FEWEST, Comparison

COLUMNS = ["paper", "id", "where", "claim", "verdict", "evidence"]
MARKS = {"holds": "✓", "partly": "±", "fails": "✗", "undecided": "?"}
_QUOTED = 3  # comparisons of each kind, in the evidence


@dataclass(frozen=True)
class Claim:
    id: str
    where: str
    claim: str
    verdict: str
    evidence: str

    def _ipython_display_(self) -> None:
        """``claim`` has shown it already."""


def claim(
    id: str | int, where: str, text: str, comparisons: Comparison | Mapping[str, Comparison]
) -> Claim:
    """Show a conclusion with its verdict, and put it in the report.

    ``comparisons`` gives a label to each, such as ``measure(...) < measure(...)`` (see
    ``measuring``). One within three Monte Carlo errors of its paired difference is undecided. The
    claim ``holds`` if all of them do. If any fails, it ``fails``, or holds ``partly`` where another
    holds. Otherwise it is ``undecided``.
    """
    named = comparisons if isinstance(comparisons, Mapping) else {"": comparisons}
    if not named or not all(isinstance(one, Comparison) for one in named.values()):
        raise InputError(
            f"Claim {id} needs comparisons of measures, as in measure(...) < measure(...), where "
            "measure = wb.measuring(runs, truth). A plain True or False has no Monte Carlo error. "
            "Give several in a dict, and do not join them with `and`."
        )
    found = {one.verdict for one in named.values()}
    if "fails" in found:
        verdict = "partly" if "holds" in found else "fails"
    else:
        verdict = "undecided" if "undecided" in found else "holds"
    judged = Claim(str(id), str(where), " ".join(text.split()), verdict, _evidence(named))
    place = f" ({where})" if where else ""
    shown = f"> **Claim {id}{place}.** {judged.claim}\n>\n> **{MARKS[verdict]} {verdict}.** "
    emit({"text/markdown": shown + judged.evidence}, claim=asdict(judged))
    return judged


def _evidence(named: Mapping[str, Comparison]) -> str:
    if all(one.lead.used < FEWEST for one in named.values()):
        leaning = sum(one.errors > 0 for one in named.values())
        return (
            f"Under {FEWEST} replications are too few to decide. "
            f"Comparisons that lean its way: {leaning} of {len(named)}."
        )
    ordered = sorted(named.items(), key=lambda item: item[1].errors)
    counts = Counter(one.verdict for one in named.values())
    words = {"holds": "borne out", "undecided": "within the error", "fails": "contradicted"}
    tally = ", ".join(f"{counts[verdict]} {word}" for verdict, word in words.items())
    sentences = [f"Comparisons: {tally}."]
    for verdict, opening, most in (
        ("fails", "Contradicted", _QUOTED),
        ("undecided", "Within the error", _QUOTED),
        ("holds", "The narrowest that is borne out", 1),
    ):
        quoted = [_quoted(*item) for item in ordered if item[1].verdict == verdict]
        if quoted:
            more = f"; and {len(quoted) - most} more" if len(quoted) > most > 1 else ""
            sentences.append(f"{opening}: {'; '.join(quoted[:most])}{more}.")
    return " ".join(sentences)


def _quoted(label: str, one: Comparison) -> str:
    size = "too few replications" if one.lead.used < FEWEST else f"z = {one.errors:z.1f}"
    return f"{label} [{one.said}? {size}]".strip()
