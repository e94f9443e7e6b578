"""Release 0.1.0 numbered the effects of ``supplementary``, and a number still finds its row."""

from typing import Any

import numpy as np
import pandas as pd


class _NamesOrNumbers(pd.Index):
    def get_loc(self, key: Any) -> Any:
        if isinstance(key, int | np.integer) and 0 <= key < len(self):
            return int(key)
        return super().get_loc(key)

    def __reduce__(self) -> Any:
        return pd.Index(list(self), name=self.name).__reduce__()


def also_by_number(names: pd.Index) -> pd.Index:
    names = names.astype(object)
    names.__class__ = _NamesOrNumbers  # pandas' constructor would choose the class itself
    return names
