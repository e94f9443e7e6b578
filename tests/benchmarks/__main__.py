"""Time each estimator beside its peers: python tests/benchmarks [FAMILY...]

Exits 1 if a peer's answer is not ours, or a promised lead, time or memory limit is missed.
"""

import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from first_fit import first_fits
from race import Race, peak_megabytes, timed

import lopsided as lp
from lopsided._numerics.backend import compiled_path
from lopsided._results.tables import Table


def against_peers(race: Race) -> list[dict]:
    inputs = race.inputs(race.rows)
    race.ours(**inputs)  # imports and compilation are not what is measured
    seconds, ours = timed(race.ours, inputs)
    row = {"fit": race.name, "rows": f"{race.rows:,}", "ours, s": seconds}
    rows = []
    if race.seconds:
        rows.append(row | {"target": f"{race.seconds:g} s", "met": seconds <= race.seconds})
    for peer in race.peers:
        if not peer.installed():
            rows.append(row | {"peer": f"{peer.name} (not installed)"})
            continue
        theirs, answer = peer.run(inputs)
        gap = np.max(abs(ours - answer) / np.maximum(1, abs(answer)))
        result = {"peer": peer.name, "peer, s": theirs, "lead": f"{theirs / seconds:.1f}×"}
        met = gap <= peer.tolerance and theirs >= peer.lead * seconds
        rows.append(row | result | {"gap": f"{gap:.0e}", "target": f"{peer.lead:g}×", "met": met})
    return rows


def at_scale(race: Race) -> list[dict]:
    if not race.large:
        return []
    race.ours(**race.inputs(3000))
    inputs = race.inputs(1_000_000)
    data = sum(
        value.memory_usage().sum() if hasattr(value, "columns") else getattr(value, "nbytes", 0)
        for value in inputs.values()
    )
    seconds, peak = timed(race.ours, inputs)[0], peak_megabytes(race.ours, inputs)
    measured = {"s": seconds, "peak MB": peak, "data MB": data / 1e6, "times": peak * 1e6 / data}
    return [{"fit": race.name, **measured, "met": bool(measured["times"] < 3)}]


def main(families: list[str]) -> int:
    warnings.simplefilter("ignore", lp.LopsidedWarning)
    families = families or sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py"))
    races = [race for name in families for race in getattr(import_module(name), "RACES", [])]
    peers, scale = [], []
    for race in races:
        print(race.name, file=sys.stderr)
        peers += against_peers(race) if race.rows else []
        scale += at_scale(race)
    columns = ["fit", "rows", "ours, s", "peer", "peer, s", "lead", "gap", "target", "met"]
    print(Table(pd.DataFrame(peers, columns=columns), "Beside the peers"), end="\n\n")
    if scale:
        print(Table(pd.DataFrame(scale), "A million rows of ten regressors", digits=3))
    first = first_fits() if "first_fit" in families else []
    if first:
        print(Table(pd.DataFrame(first), "A whole script with one small fit", digits=2))
    return 0 if all(row.get("met", True) for row in peers + scale + first) else 1


# The races are of repeated fits, which run compiled.
with compiled_path():
    sys.exit(main(sys.argv[1:]))
