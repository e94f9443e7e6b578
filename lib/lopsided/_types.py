"""The types of what users pass to the estimators."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike


class _OtherFrame(Protocol):
    """A table of another library, such as polars."""

    @property
    def columns(self) -> Any: ...


# A formula goes with a table. In their place may stand the outcome and a matrix of regressors.
Formula = str | ArrayLike
Data: TypeAlias = pd.DataFrame | _OtherFrame | Mapping[str, Any] | ArrayLike
# A column's name, or a value for each row.
Column = str | ArrayLike
# The same, or several names, whose columns are crossed.
Labels = Column | Sequence[str]
# Also a probability for each stratum, or a function of the data.
Retention = Column | Mapping[Any, float] | Callable[[Any], ArrayLike]
# A share of the population: 0.003, "0.3%" or "1042/303772".
Share = float | str
Lonely = Literal["fail", "certainty", "adjust", "average"]
