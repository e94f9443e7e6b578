"""Real data that ships with the package. Sources and licences are in data/README.md."""

import pandas as pd

from lopsided._shipped_files import DATA as _DATA
from lopsided.errors import check_choice as _check_choice

__all__ = ["load"]


def load(name: str) -> pd.DataFrame:
    """Load one of the real data sets that ship with the package.

    Parameters
    ----------
    name : str
        Such as ``"mid"``, ``"turnout"``, ``"api"``, ``"nhanes"`` or ``"infert"``. The error for an
        unknown name lists them all.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> lp.datasets.load("mid").shape
    (3126, 7)
    """
    folder = _DATA / "real"
    _check_choice("name", name, [path.name.split(".")[0] for path in sorted(folder.glob("*.gz"))])
    # The schools' ID has leading zeros.
    return pd.read_csv(folder / f"{name}.csv.gz", dtype={"cds": str})
