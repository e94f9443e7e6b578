"""How often every default 95% interval covers the truth: python tests/coverage [FAMILY...]

Prints Markdown tables. Exits 1 if, beyond Monte Carlo error, over 7% of some interval's fits both
miss the truth and give no warning.
"""

import argparse
import sys
import time
from importlib import import_module

import pandas as pd

FAMILIES = ("rare_events", "supplementary", "auxiliary", "variable_probability")


def markdown(rows):
    """The small sample and the moderate one, side by side."""
    designs, lines = rows["design"].unique(), []
    for (method, quantity), cells in rows.groupby(["method", "quantity"], sort=False):
        by_design = {row.design: _cells(row) for row in cells.itertuples()}
        label = f"`{method}`" + ("" if quantity == "coefficients" else f": `{quantity}`")
        lines.append([label, *(c for d in designs for c in by_design.get(d, [""] * 4))])
    header = ["", *(c for design in designs for c in (design, "warned", "misled", "failed"))]
    rule = ["---"] + ["--:"] * (len(header) - 1)
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, rule, *lines])


def _cells(row):
    if pd.isna(row.coverage):
        return ["", "", "", str(row.failed)]
    misled = f"{100 * row.misled:.1f}"
    return [
        f"{100 * row.coverage:.1f} ± {100 * row.mc_se:.1f}",
        f"{100 * row.warned:.0f}",
        f"**{misled}**" if row.silent else misled,
        str(row.failed),
    ]


def main():
    parser = argparse.ArgumentParser(prog="python tests/coverage", description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--replications", type=int, help="in place of each table's own number")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--cache", help="a folder that keeps finished blocks, so a run can resume")
    parser.add_argument("--csv", help="a file for the unrounded figures")
    options = vars(parser.parse_args())
    families, csv = options.pop("families") or FAMILIES, options.pop("csv")
    if unknown := set(families) - set(FAMILIES):
        parser.error(f"there is no family {min(unknown)}. Choose from {', '.join(FAMILIES)}.")

    tables = []
    for family in families:
        print(f"### {import_module(family).HEADING}\n")
        for study in import_module(family).STUDIES:
            started = time.perf_counter()
            rows = study.run(**options)
            count = options["replications"] or study.replications
            print(f"{study.title} ({count} samples).\n\n{markdown(rows)}\n", flush=True)
            print(f"{study.title}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
            tables.append(rows.assign(family=family, study=study.title))
    table = pd.concat(tables)
    if csv:
        table.to_csv(csv, index=False)
    print(f"Cells that mislead over 7% of the time: {table['silent'].sum()} of {len(table)} cells.")
    return int(table["silent"].any())


if __name__ == "__main__":
    sys.exit(main())
