"""What the user says of the population, checked against the sample."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lopsided._formula import columns, syntax
from lopsided._formula.matrix import ModelMatrix, prepare
from lopsided._methods.auxiliary.calibration import Margins
from lopsided._methods.auxiliary.totals import Totals
from lopsided._numerics import Array
from lopsided.errors import InputError, listing, suggestion

_FAR = 10  # times the sample's range


def register(matrix: ModelMatrix, population: Any) -> Array:
    """The population's regressors, encoded like the sample's."""
    X, index = matrix.encoder.matrix(population)
    gaps = np.flatnonzero(~np.isfinite(X.sum(axis=1)))
    if gaps.size:
        raise InputError(
            f"{gaps.size:,} rows of the population lack a regressor, the first in row "
            f"{index[gaps[0]]}. Fill them in, or leave them out of it and of its size and means."
        )
    return X


def size(matrix: ModelMatrix, population_size: Any, units: Array | None) -> float:
    n = len(matrix.X)
    if population_size is None and units is None:
        raise InputError("This method needs `population_size`, the number of units.")
    given = len(units) if population_size is None and units is not None else population_size
    N = float(columns.numbers(pd.Series([given], name="population_size"))[0])
    if n >= N:
        raise InputError(f"`population_size` is {N:,.0f}, but must exceed the sample's {n:,} rows.")
    if units is not None and len(units) not in (round(N), round(N) - n):
        raise InputError(
            f"`population` has {len(units):,} rows. It must hold all {N:,.0f} units, or the "
            f"{N - n:,.0f} outside the sample's complete rows."
        )
    return N


class Known:
    """The population's means, and the sample's columns that they belong to."""

    def __init__(
        self, matrix: ModelMatrix, y: Array, N: float, means: Any, units: Array | None
    ) -> None:
        self.size, self.names = N, [str(matrix.response().name), *matrix.names]
        self.columns = [y, *matrix.X.T]
        self.given = _flat(means, "means")
        self.values = _lookup(self.given, self.names, "means")
        if units is not None:
            whole = units.sum(axis=0) + (0 if len(units) == round(N) else matrix.X.sum(axis=0))
            self.values[1:] = np.where(np.isnan(self.values[1:]), whole / N, self.values[1:])
        self.values[[name == "Intercept" for name in self.names]] = 1.0
        self.used: list[str] = []

    def totals(self, with_regressors: bool, uncertainty: tuple[Any, Any]) -> Totals:
        """``uncertainty`` is the user's ``means_se`` and ``means_cov``."""
        needed = range(len(self.names) if with_regressors else 1)
        if missing := [self.names[j] for j in needed if np.isnan(self.values[j])]:
            raise InputError(
                f"`means` has no population mean for {listing(missing)}. Each term needs its own: "
                "the mean of a logarithm is not the logarithm of the mean."
            )
        self._use(needed)
        mean_x = self.values[1:] if with_regressors else None
        return Totals(
            self.size, float(self.values[0]), mean_x, _covariance(self.names, *uncertainty)
        )

    def margins(self, frame: pd.DataFrame | None, uncertainty: tuple[Any, Any]) -> Margins:
        """Every mean that was given: of the outcome, a term, or any other column of ``frame``."""
        inside = len(self.names)
        for name, level, value in self.given.values():
            label = name if level is None else f"{name}[{level}]"
            if frame is None or _parts(label) in map(_parts, self.names):
                continue
            if (column := _margin(frame, name, level)) is not None:
                self.names.append(label)
                self.columns.append(column)
                self.values = np.append(self.values, _number(value, label, "means"))
        given = [j for j, value in enumerate(self.values) if np.isfinite(value)]
        given = [j for j in given if self.names[j] != "Intercept"]
        self._use(given)
        known: list[int] = []
        for j in given:
            if j < inside or not self._follows(j, known):
                known.append(j)
        if not known:
            raise InputError(
                f"`means` has no population mean for any of {listing(self.names)}, nor for another "
                "complete column of the sample, so there is nothing to calibrate on."
            )
        covariance = _covariance(self.names, *uncertainty)
        return Margins(
            [self.columns[j] for j in known],
            self.values[known],
            [self.names[j] for j in known],
            None if covariance is None else covariance[np.ix_(known, known)],
        )

    def _follows(self, j: int, others: list[int]) -> bool:
        """Whether others imply a margin, as they do a factor's last share. It must then agree."""
        table = np.column_stack([self.columns[i] for i in [*others, j]])
        centres, spreads = table.mean(axis=0), table.std(axis=0)
        spreads[spreads == 0] = 1.0
        table, gaps = (table - centres) / spreads, (self.values[[*others, j]] - centres) / spreads
        loadings = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=None)[0]
        if abs(table[:, -1] - table[:, :-1] @ loadings).max() > 1e-8:
            return False
        if abs(excess := gaps[-1] - gaps[:-1] @ loadings) > 0.03:  # more than rounding explains
            raise InputError(
                f"The mean of `{self.names[j]}` is given as {self.values[j]:g}, but in this sample "
                f"the other means make it {self.values[j] - excess * spreads[-1]:.4g}, so no "
                "weights can match them all. Correct them, or merge a level that the sample lacks."
            )
        return True

    def unused(self) -> list[str]:
        """The means that were given, and had no part in the fit."""
        used = list(map(_parts, self.used))
        # A factor's first level has no column, and its share is what the others leave.
        factors = {name for name, level in used if level is not None}
        left = [key for key in self.given if key not in used]
        left = [(name, level) for name, level in left if level is None or name not in factors]
        return list(dict.fromkeys(self.given[key][0] for key in left))

    def _use(self, positions: Iterable[int]) -> None:
        for j in positions:
            _refuse_impossible(self.names[j], self.columns[j], self.values[j], self.size)
            self.used.append(self.names[j])


def _margin(frame: pd.DataFrame, name: str, level: Any) -> Array | None:
    """A column outside the model, a level's indicator, or a calculation, if it is complete."""
    if level is None and (found := re.fullmatch(r"(.+)\[(?:T\.)?(.+)\]", name)):
        name, level = found.groups()
    if (values := columns.find(frame, name)) is None:
        try:
            values = prepare(f"{name} ~ 1", frame).response().reindex(frame.index)
        except (InputError, ValueError):
            return None
    if values.isna().any():
        return None
    if level is None:
        return columns.numbers(values) if values.dtype.kind in "biuf" else None
    own = values.isin([x for x in values.unique() if columns.word(x) == columns.word(level)])
    return own.to_numpy(dtype=float)


def _parts(name: str) -> tuple[str, str | None]:
    """A factor and its level, however they are spelt, or else the name and None."""
    found = re.fullmatch(
        r"(?:(?:c|factor|as\.factor)\(([^,]+).*\)|([^:]+))\[([^:]+)\]", term_key(name)
    )
    return (found[1] or found[2], columns.word(found[3])) if found else (term_key(name), None)


def term_key(name: object) -> str:
    """`stype[H]` means `stype[T.H]`, and spaces, backticks and letter case do not count."""
    spelt = columns.folded(syntax.respelt(str(name)))
    return "".join(spelt.split()).replace("[t.", "[").replace("`", "")


def _flat(given: Any, option: str) -> dict[Any, tuple[str, Any, Any]]:
    """Each value with its name and level. A factor may have a mapping of its levels' shares."""
    if given is not None and not isinstance(given, Mapping | pd.Series):
        raise InputError(f"`{option}` must map names to numbers, as in {{'y': 9.8, 'x': 2.1}}.")
    flat: dict[Any, tuple[str, Any, Any]] = {}
    for name, value in ({} if given is None else given).items():
        if isinstance(value, Mapping | pd.Series):
            flat |= {_parts(f"{name}[{k}]"): (str(name), k, share) for k, share in value.items()}
        else:
            flat[_parts(str(name))] = str(name), None, value
    return flat


def _lookup(flat: dict[Any, tuple[str, Any, Any]], names: list[str], option: str) -> Array:
    """The value for each name, or NaN."""
    found = [flat.get(_parts(name), [None])[-1] for name in names]
    return np.array(
        [np.nan if x is None else _number(x, n, option) for x, n in zip(found, names, strict=True)]
    )


def _number(value: Any, name: str, option: str) -> float:
    if isinstance(value, str) and ("%" in value or "/" in value):
        return columns.proportion(value, f"mean of {name}")
    return columns.numbers(pd.Series([value], [name], name=option))[0]


def _refuse_impossible(name: str, sampled: Array, mean: float, N: float) -> None:
    """A 0/1 variable has a count, which must leave room for the sample's own ones and zeros."""
    if name == "Intercept":
        return
    if not np.isin(sampled, (0, 1)).all():
        if abs(mean - sampled.mean()) > _FAR * np.ptp(sampled) > 0:
            raise InputError(
                f"The mean of `{name}` is given as {mean:g}, but the sample runs from "
                f"{sampled.min():g} to {sampled.max():g}. Is it a total, or in other units?"
            )
        return
    if not 0 <= mean <= 1:
        raise InputError(f"The mean of `{name}` is a share, between 0 and 1, and not {mean:g}.")
    for level, count in ((1, N * mean), (0, N * (1 - mean))):
        if count + 0.5 < (seen := int((sampled == level).sum())):
            raise InputError(
                f"A mean of {mean:g} for `{name}` among {N:,.0f} units makes {count:,.0f} with "
                f"{name}={level}, fewer than the {seen:,} in the sample itself."
            )


def _covariance(names: list[str], means_se: Any, means_cov: Any) -> Array | None:
    if means_se is None and means_cov is None:
        return None
    if means_se is not None and means_cov is not None:
        raise InputError("Give `means_se` or `means_cov`, not both.")
    if means_se is not None:
        errors = _lookup(_flat(means_se, "means_se"), names, "means_se")
        # Passed over, a mistyped name would make the standard errors too small.
        for name, value in means_se.items():
            if np.isscalar(value) and term_key(name) not in map(term_key, names):
                raise InputError(f"`means_se` has no term `{name}`. {suggestion(name, names)}")
        if np.isnan(errors).all() or (errors < 0).any():
            raise InputError(
                f"`means_se` must give some of {listing(names)} an error of 0 or more."
            )
        return np.diag(np.nan_to_num(errors) ** 2)
    if not isinstance(means_cov, pd.DataFrame):
        raise InputError("`means_cov` must be a data frame, labelled by term both ways.")
    keys = [term_key(name) for name in names]
    table = means_cov.rename(index=term_key, columns=term_key).reindex(index=keys, columns=keys)
    values = table.fillna(0.0).to_numpy(dtype=float)
    scale = np.sqrt(abs(values.diagonal())) + (values.diagonal() == 0)
    correlation = values / np.outer(scale, scale)
    valid = np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > -1e-8
    if not values.any() or not valid:
        raise InputError(f"`means_cov` is not a covariance matrix of some of {listing(names)}.")
    return values
