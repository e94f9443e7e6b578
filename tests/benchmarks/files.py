"""lp.read, which guesses the format, against pandas, which is told it."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from race import Peer, Race

import lopsided as lp

FOLDER = TemporaryDirectory()


def survey(rows):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(50, 20, (rows, 7)).round(4)).add_prefix("x")
    frame["x6"] = frame["x6"].mask(rng.random(rows) < 0.1)
    frame["region"] = rng.choice(["Nord", "Süd", "Ost", "West"], rows)
    frame["age"], frame["y"] = rng.integers(18, 90, rows), rng.integers(0, 2, rows)
    return saved(frame, sep=";", decimal=",")


def wide(rows):
    return saved(
        pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 500)).round(4)).add_prefix("x")
    )


def saved(frame, **form):
    path = Path(FOLDER.name, "data.csv")
    frame.to_csv(path, index=False, **form)
    return {"path": path, "form": form}


def ours(path, form):
    return lp.read(path).iloc[-1, :6].to_numpy(dtype=float)


def pandas(path, form):
    return pd.read_csv(path, **form).iloc[-1, :6].to_numpy(dtype=float)


RACES = [
    Race("read, decimal commas", 100_000, survey, ours, (Peer("pandas", pandas, lead=1 / 2),)),
    Race("read, 500 columns", 1000, wide, ours, (Peer("pandas", pandas, lead=1 / 2),)),
]
