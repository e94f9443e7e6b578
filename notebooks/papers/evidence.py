"""What the papers' errata have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

Accusation = dict[str, Any]  # the arguments of the workbench's `erratum`
Score = Callable[[pd.DataFrame, pd.DataFrame], Any]  # its `score`, given the paper's replications
_KEY = ["table", "design", "estimator", "parameter", "statistic"]


def value(printed: pd.DataFrame, **key: str) -> float:
    """The one printed number whose key's parts begin with these."""
    for name, start in key.items():
        printed = printed[printed[name].str.startswith(start)]
    return float(printed["printed"].item())


@dataclass(frozen=True)
class Rivals:
    """Some printed cells, scored against the paper's text and against a variant of it."""

    as_written: pd.DataFrame
    variant: pd.DataFrame

    @classmethod
    def of(
        cls, score: Score, printed: pd.DataFrame, cells: pd.DataFrame, variant: pd.DataFrame
    ) -> "Rivals":
        return cls(score(printed, cells).frame, score(printed, variant).frame)

    @property
    def explained(self) -> list[dict[str, str]]:
        """Only a cell that the text misses and the variant matches is accused."""
        chosen = self.as_written["verdict"].eq("differs") & self.variant["verdict"].eq("agrees")
        return self.as_written.loc[chosen, _KEY].to_dict("records")

    @property
    def _misses(self) -> tuple[int, int]:
        """The number of cells that differ under the text, and under the variant."""
        verdicts = self.as_written["verdict"], self.variant["verdict"]
        return int(verdicts[0].eq("differs").sum()), int(verdicts[1].eq("differs").sum())

    @property
    def holds(self) -> bool:
        """The variant explains several cells, and misses at most a quarter as many as the text."""
        text, variant = self._misses
        return len(self.explained) >= 2 and variant <= text / 4

    @property
    def record(self) -> str:
        """How the two fare, as the end of a sentence about the variant."""
        text, variant = self._misses
        cells = len(self.variant)
        return f"it misses {variant} of the {cells} cells, and the text's version {text}"

    def beside(self, text: str, variant: str) -> pd.DataFrame:
        """A row for each cell, with both of our numbers."""
        table = self.as_written[_KEY].assign(
            printed=self.as_written["printed"].astype(float),
            **{text: self.as_written["ours"], variant: self.variant["ours"]},
        )
        return table.set_index(_KEY)
