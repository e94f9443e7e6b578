"""Warnings of `ipw` and `sel`. The limits come of the study in docs/coverage.md."""

import numpy as np

from lopsided._methods.variable_probability.samples import Sample
from lopsided._methods.variable_probability.sel import SelFit
from lopsided.errors import listing


def thin_strata(sample: Sample) -> list[str]:
    labels = sample.drawn.labels
    if sample.strata is None or labels is None or len(labels) < 2:
        return []
    thin = labels[np.bincount(sample.strata, sample.drawn.sampling.counts) < 15]
    if not len(thin):
        return []
    return [f"Under 15 rows are in stratum {listing(thin)}, so the shares' errors are rough."]


def neighbourhoods(result: SelFit) -> list[str]:
    notes = []
    rows = len(result.retention)
    if result.outside_hull:
        notes.append(
            f"In {result.outside_hull} of {rows} neighbourhoods the residuals do not surround "
            "zero, so those say little about the coefficients. Raise `bandwidth` or `neighbours`, "
            "or check the model with spec_test()."
        )
    cells = result.neighbourhoods
    reached = np.median(cells.spread((cells.table > 0) @ cells.counts))
    if reached < min(25, rows / 3):
        notes.append(
            f"A typical neighbourhood reaches only {reached:.0f} rows, so a 95% interval may cover "
            "less and spec_test() may reject too often. Raise `bandwidth` or `neighbours`."
        )
    elif rows < 10 * len(result.point):
        notes.append(
            f"With {rows} rows for {len(result.point)} coefficients, a 95% interval may cover less."
        )
    return notes
