"""Time each estimator beside its peers: python tests/benchmarks [FAMILY...]

Exits 1 if a peer's answer is not ours, or a promised lead or time limit is missed.
"""

import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from race import Race, peak_megabytes, timed

import lopsided as lp
from lopsided._front.tables import Table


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
    rows = []
    for size in (race.usual, 10 * race.usual, 100 * race.usual) if race.usual else ():
        inputs = race.inputs(size)
        data = sum(
            value.memory_usage().sum() if hasattr(value, "columns") else getattr(value, "nbytes", 0)
            for value in inputs.values()
        )
        measured = {"s": timed(race.ours, inputs)[0], "peak MB": peak_megabytes(race.ours, inputs)}
        rows.append({"fit": race.name, "rows": f"{size:,}", **measured, "data MB": data / 1e6})
    return rows


def main(families: list[str]) -> int:
    warnings.simplefilter("ignore", lp.LopsidedWarning)
    families = families or sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py"))
    races = [race for name in families for race in getattr(import_module(name), "RACES", [])]
    peers, scale = [], []
    for race in races:
        print(race.name, file=sys.stderr)
        peers += against_peers(race)
        scale += at_scale(race)
    columns = ["fit", "rows", "ours, s", "peer", "peer, s", "lead", "gap", "target", "met"]
    print(Table(pd.DataFrame(peers, columns=columns), "Beside the peers"), end="\n\n")
    if scale:
        print(Table(pd.DataFrame(scale), "At scale", digits=3))
    return 0 if all(row.get("met", True) for row in peers) else 1


sys.exit(main(sys.argv[1:]))
