"""A whole script with one small fit and its summary, on a machine with nothing compiled."""

import os
import subprocess
import sys
import tempfile
import time

DATA = """
import numpy as np, pandas as pd
rng = np.random.default_rng(0)
d = pd.DataFrame({"x": rng.normal(size=500), "p": rng.uniform(0.3, 0.9, 500)})
d["y"], d["v"] = 1 * (rng.logistic(size=500) < d["x"] - 1), d["x"] + rng.normal(size=500)
"""
PEER = "import statsmodels.formula.api as smf; print(smf.logit('y ~ x', d).fit().summary())"
# Each family's call, and the most that its script may take as a multiple of the peer's.
CALLS = {
    "relogit": ("lp.relogit('y ~ x', d)", 1.0),
    "supplementary": ("lp.supplementary('~ x', d[d.y == 1], d, prevalence=0.3)", 1.5),
    "auxiliary": ("lp.auxiliary('v ~ x', d, population_size=9000, means={'v': 0, 'x': 0})", 1.5),
    "ipw": ("lp.ipw('v ~ x', d, retention='p')", 1.5),
    "sel": ("lp.sel('v ~ x', d, retention='p')", 1.5),
}


def seconds(code):
    with tempfile.TemporaryDirectory() as empty:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", DATA + code],
            env=os.environ | {"NUMBA_CACHE_DIR": empty},
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - start


def first_fits():
    """The best of three runs of each script, taken in turn."""
    scripts = {name: f"import lopsided as lp; print({call})" for name, (call, _) in CALLS.items()}
    scripts["statsmodels"] = PEER
    runs = [{name: seconds(code) for name, code in scripts.items()} for _ in range(3)]
    best = {name: min(run[name] for run in runs) for name in scripts}
    peer = best.pop("statsmodels")
    return [
        {"fit": name, "ours, s": ours, "statsmodels, s": peer, "met": ours <= CALLS[name][1] * peer}
        for name, ours in best.items()
    ]
