"""What the user says of the population, checked against the sample."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lopsided._estimators.auxiliary.totals import Totals
from lopsided._front import columns, syntax
from lopsided._front.design import Design
from lopsided._numerics import Array
from lopsided.errors import InputError, listing, suggestion

_FAR = 10  # times the sample's range


def register(design: Design, population: Any) -> Array:
    """The population's regressors, encoded like the sample's."""
    X, index = design.encoder.matrix(population)
    gaps = np.flatnonzero(~np.isfinite(X.sum(axis=1)))
    if gaps.size:
        raise InputError(
            f"{gaps.size:,} rows of the population lack a regressor, the first in row "
            f"{index[gaps[0]]}. Fill them in, or leave them out of it and of its size and means."
        )
    return X


def size(design: Design, population_size: Any, units: Array | None) -> float:
    n = len(design.X)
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


def totals(
    design: Design,
    y: Array,
    N: float,
    means: Any,
    uncertainty: tuple[Any, Any],
    units: Array | None,
    with_regressors: bool,
) -> Totals:
    """``uncertainty`` is the user's ``means_se`` and ``means_cov``."""
    names = [str(design.response().name), *design.names]
    sample = np.column_stack([y, design.X])
    values = _lookup(means, names, "means")
    if units is not None:
        whole = units.sum(axis=0) + (0 if len(units) == round(N) else design.X.sum(axis=0))
        values[1:] = np.where(np.isnan(values[1:]), whole / N, values[1:])
    values[[name == "Intercept" for name in names]] = 1.0
    needed = len(names) if with_regressors else 1
    if missing := [names[j] for j in range(needed) if np.isnan(values[j])]:
        raise InputError(
            f"`means` has no population mean for {listing(missing)}. Each term needs its own: "
            "the mean of a logarithm is not the logarithm of the mean."
        )
    for j in range(needed):
        _refuse_impossible(names[j], sample[:, j], values[j], N)
    mean_x = values[1:] if with_regressors else None
    return Totals(N, float(values[0]), mean_x, _covariance(names, *uncertainty))


def term_key(name: object) -> str:
    """`stype[H]` means `stype[T.H]`, and spaces, backticks and letter case do not count."""
    spelt = columns.folded(syntax.respelt(str(name)))
    return "".join(spelt.split()).replace("[t.", "[").replace("`", "")


def _lookup(given: Any, names: list[str], option: str) -> Array:
    """The value for each name, or NaN. A factor may have a mapping of its levels' shares."""
    if given is not None and not isinstance(given, Mapping | pd.Series):
        raise InputError(f"`{option}` must map names to numbers, as in {{'y': 9.8, 'x': 2.1}}.")
    flat = {}
    for name, value in ({} if given is None else given).items():
        if isinstance(value, Mapping | pd.Series):
            for level, share in value.items():
                flat[term_key(f"{name}[{level}]")] = flat[term_key(f"C({name})[{level}]")] = share
        else:
            flat[term_key(name)] = value
    found = np.full(len(names), np.nan)
    for j, name in enumerate(names):
        if (value := flat.get(term_key(name))) is not None:
            typed_share = isinstance(value, str) and ("%" in value or "/" in value)
            value = columns.proportion(value, f"mean of {name}") if typed_share else value
            found[j] = columns.numbers(pd.Series([value], [name], name=option))[0]
    return found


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
        errors = _lookup(means_se, names, "means_se")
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
    matrix = means_cov.rename(index=term_key, columns=term_key).reindex(index=keys, columns=keys)
    values = matrix.fillna(0.0).to_numpy(dtype=float)
    scale = np.sqrt(abs(values.diagonal())) + (values.diagonal() == 0)
    correlation = values / np.outer(scale, scale)
    valid = np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > -1e-8
    if not values.any() or not valid:
        raise InputError(f"`means_cov` is not a covariance matrix of some of {listing(names)}.")
    return values
