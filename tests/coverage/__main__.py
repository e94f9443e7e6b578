"""How often every default 95% interval covers the truth: python tests/coverage [FAMILY...]

Exits 1 if, beyond Monte Carlo error, over 7% of some interval's fits both miss the truth and give
no warning.
"""

import argparse
import sys
import time
from importlib import import_module
from pathlib import Path

import pandas as pd

FAMILIES = ("rare_events", "supplementary", "auxiliary", "variable_probability")
SHOWN = ["design", "method", "quantity", "coverage", "mc_se", "warned", "misled"]
SHOWN += ["short", "jackknife", "length", "failed"]
COLUMNS = ["family", "study", *SHOWN, "silent", "replications", "seed"]


def save(table, path):
    """A run replaces only its own families' rows."""
    if path.exists():
        earlier = pd.read_csv(path)
        table = pd.concat([earlier[~earlier["family"].isin(table["family"])], table])
    table = table.sort_values("family", key=lambda names: names.map(FAMILIES.index), kind="stable")
    table.to_csv(path, index=False, float_format="%.4f", lineterminator="\n")


def main():
    parser = argparse.ArgumentParser(prog="python tests/coverage", description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--replications", type=int, help="in place of each study's own number")
    parser.add_argument("--study", help="only the studies whose title holds this text")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--cache", help="a folder that keeps finished blocks, so a run can resume")
    parser.add_argument("--csv", type=Path, help="a file for the figures")
    options = vars(parser.parse_args())
    families, csv = options.pop("families") or FAMILIES, options.pop("csv")
    wanted = options.pop("study") or ""
    if csv and wanted:
        parser.error("--csv replaces whole families, so it cannot be used with --study.")
    if unknown := set(families) - set(FAMILIES):
        parser.error(f"there is no family {min(unknown)}. Choose from {', '.join(FAMILIES)}.")

    tables = []
    for family in families:
        for study in import_module(family).STUDIES:
            if wanted not in study.title:
                continue
            started = time.perf_counter()
            rows = study.run(**options).assign(family=family, study=study.title)
            tables.append(rows.reindex(columns=COLUMNS).assign(seed=options["seed"]))
            shown = tables[-1][SHOWN].to_string(index=False, float_format="%.3f")
            print(f"{family}: {study.title}\n{shown}\n", flush=True)
            print(f"{study.title}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
    table = pd.concat(tables)
    if csv:
        save(table, csv)
    print(f"Cells that mislead over 7% of the time: {table['silent'].sum()} of {len(table)} cells.")
    return int(table["silent"].any())


if __name__ == "__main__":
    sys.exit(main())
