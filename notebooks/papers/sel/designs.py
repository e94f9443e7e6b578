"""The simulation of section 4.1, and the estimators that it compares."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.special import ndtr, ndtri

from lopsided import FitError
from lopsided._methods.variable_probability import inference
from lopsided._methods.variable_probability.ipw import (
    WeightedFit,
    fit_weighted,
    retained,
    weighted_shares,
)
from lopsided._methods.variable_probability.neighbourhoods import Smoothing, build, rule_of_thumb
from lopsided._methods.variable_probability.sel import SelFit, fit_linear

from ..longer import Longer
from ..shared_work import SharedWork, once

BOUNDARY = 1.4
RETENTION = (0.9, 0.3)  # below the boundary, and from it upwards
HAND_PICKED = {50: 0.3, 150: 0.4, 500: 0.8}  # the paper's bandwidth c_n
_CRITICAL = float(ndtri(0.975))


@dataclass(frozen=True)
class Design:
    """Strata on y ("endogenous") or on x ("exogenous"), and the kind of variance."""

    stratification: str = "endogenous"
    variance: str = "heteroskedastic"
    n: int = 500  # before retention

    @property
    def label(self) -> str:
        return f"stratification={self.stratification};variance={self.variance};n={self.n}"

    def sigma(self, x: Any) -> Any:
        return np.sqrt(0.1 + 0.2 * x + 0.3 * x**2) if self.variance == "heteroskedastic" else 1.0


DESIGNS = {
    design.label: design
    for design in (
        Design(*levels)
        for levels in product(
            ("endogenous", "exogenous"), ("heteroskedastic", "homoskedastic"), HAND_PICKED
        )
    )
}


@dataclass(frozen=True)
class Sample(SharedWork):
    """The rows that are kept, with the fits that several estimators share."""

    design: Design
    y: np.ndarray
    x: np.ndarray
    stratum: np.ndarray  # 0 below the boundary, and 1 from it upwards

    @cached_property
    def retention(self) -> np.ndarray:
        return np.array(RETENTION)[self.stratum]

    @cached_property
    def X(self) -> np.ndarray:
        return np.column_stack([np.ones(len(self.x)), self.x])

    def frame(self) -> pd.DataFrame:
        labels = np.array(["low", "high"])[self.stratum]
        return pd.DataFrame({"y": self.y, "x": self.x, "stratum": labels, "p": self.retention})

    def fit(self, smoothing: Smoothing, start: np.ndarray | None = None) -> SelFit:
        neighbourhoods = build(self.x[:, None], smoothing)
        return fit_linear(self.y, self.X, self.retention, neighbourhoods, start=start)

    def papers_fit(self, bandwidth: float) -> SelFit:
        """On raw x SEL can have several maxima, and the authors climb from the GMM estimate."""
        return self.fit(papers_smoothing(bandwidth), self.gmm_fit.coefficients)

    @once
    def gmm_fit(self) -> WeightedFit:
        return fit_weighted(self.y, self.X, retained(self.retention), leverage=False)

    @once
    def default_fit(self) -> SelFit:
        return self.fit(Smoothing())


def population(design: Design, rng: Any) -> tuple[Sample, np.ndarray]:
    """The n draws from (4.1), and which of them are kept."""
    x = np.exp(rng.standard_normal(design.n))
    y = 1 + x + design.sigma(x) * rng.standard_normal(design.n)
    stratum = ((y if design.stratification == "endogenous" else x) >= BOUNDARY).astype(int)
    everyone = Sample(design, y, x, stratum)
    return everyone, rng.random(design.n) < everyone.retention


def generate(design: Design, rng: Any) -> Sample:
    """Draw n rows, and keep each with its stratum's probability."""
    everyone, kept = population(design, rng)
    return Sample(design, everyone.y[kept], everyone.x[kept], everyone.stratum[kept])


@cache
def truth(design: Design) -> dict[str, float]:
    """The coefficients, and the lower stratum's share by quadrature."""

    def below(z: float) -> float:
        x = np.exp(z)
        return ndtr((BOUNDARY - 1 - x) / design.sigma(x)) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    exogenous = design.stratification == "exogenous"
    share = float(ndtr(np.log(BOUNDARY)) if exogenous else quad(below, -10, 10)[0])
    return {"b0": 1.0, "b1": 1.0, "q1": share, "q1_balanced": share}


def papers_smoothing(bandwidth: float) -> Smoothing:
    """A Gaussian kernel on x itself, never widened, with weights under 0.001 dropped."""
    return Smoothing(bandwidth, ranks=False, neighbours=0, smallest_weight=0.001)


def _with_errors(fit: WeightedFit) -> dict[str, Any]:
    errors = np.sqrt(fit.covariance.diagonal())
    return {f"b{k}": (fit.coefficients[k], errors[k]) for k in range(2)}


def ls(sample: Sample) -> dict[str, Any]:
    """Least squares, which ignores the sampling, with White's standard errors."""
    return _with_errors(
        fit_weighted(sample.y, sample.X, retained(np.ones(len(sample.y))), leverage=False)
    )


def gmm(sample: Sample) -> dict[str, Any]:
    """The paper's GMM: least squares with weights 1 / retention, and the weighted share."""
    shares, covariance = weighted_shares(sample.stratum, retained(sample.retention))
    return _with_errors(sample.gmm_fit) | {"q1": (shares[0], np.sqrt(covariance[0, 0]))}


def gmm_hc3(sample: Sample) -> dict[str, Any]:
    """The same line, with HC3 standard errors."""
    return _with_errors(fit_weighted(sample.y, sample.X, retained(sample.retention)))


def _papers_sel(sample: Sample, bandwidth: float) -> dict[str, Any]:
    fit = sample.papers_fit(bandwidth)
    return {
        "b0": fit.coefficients[0],
        "b1": fit.coefficients[1],
        "q1": fit.shares(sample.stratum, balanced=False)[0],
        "q1_balanced": fit.shares(sample.stratum)[0],
        "outside_hull": fit.outside_hull,
    }


def sel_cn(sample: Sample) -> dict[str, Any]:
    """SEL with the paper's hand-picked bandwidth."""
    return _papers_sel(sample, HAND_PICKED[sample.design.n])


def _bandwidths(sample: Sample) -> dict[str, float]:
    """Footnote 14's rule, and R's `bw.nrd`, which takes IQR / 1.34 where that is under the sd."""
    rule = rule_of_thumb(sample.x[:, None])
    low, high = np.quantile(sample.x, [0.25, 0.75])
    return {"bandwidth": rule, "bw_nrd": rule * min(1, (high - low) / 1.34 / sample.x.std(ddof=1))}


def sel_bn(sample: Sample) -> dict[str, Any]:
    """SEL with Silverman's bandwidth, as footnote 14 defines it."""
    bandwidths = _bandwidths(sample)
    return _papers_sel(sample, bandwidths["bandwidth"]) | bandwidths


def sel_nrd(sample: Sample) -> dict[str, Any]:
    """SEL with the bandwidths that the row labels print."""
    return _papers_sel(sample, _bandwidths(sample)["bw_nrd"])


def sel_wald(sample: Sample) -> dict[str, Any]:
    """The slope of `lp.sel`, with the standard error behind a Wald interval."""
    fit = sample.default_fit
    return {"b1": (fit.coefficients[1], np.sqrt(fit.covariance[1, 1]))}


def sel_default(sample: Sample) -> dict[str, Any]:
    """What `lp.sel` does unasked, with the likelihood-ratio interval for the slope."""
    fit = sample.default_fit
    if not 0 < sample.stratum.sum() < len(sample.stratum):
        raise FitError("A stratum has no rows.", "empty stratum")
    share_se = np.sqrt(fit.share_covariance(sample.stratum)[0, 0])
    return {
        "b0": fit.coefficients[0],
        "b1": (*sel_wald(sample)["b1"], *inference.interval(fit, 1, _CRITICAL)),
        "q1": (fit.shares(sample.stratum)[0], share_se),
        "outside_hull": fit.outside_hull,
    }


PAPERS = {"ls": ls, "gmm": gmm, "sel_cn": sel_cn, "sel_bn": sel_bn}
OURS = {"gmm_hc3": gmm_hc3, "sel_wald": sel_wald, "sel": sel_default}


def _slope(sample: Sample, weighted: bool) -> dict[str, float]:
    """The slope of LS, or of GMM if weighted, with nothing else computed."""
    w = 1 / sample.retention if weighted else np.ones(len(sample.x))
    centred = sample.x - w @ sample.x / w.sum()
    return {"b1": (w * centred) @ sample.y / ((w * centred) @ centred)}


def _sel_slope(sample: Sample, silverman: bool) -> dict[str, float]:
    bandwidth = rule_of_thumb(sample.x[:, None]) if silverman else HAND_PICKED[sample.design.n]
    return {"b1": sample.papers_fit(bandwidth).coefficients[1]}


LONGER = {
    # For claim 2.
    "slopes": Longer(
        {d.label: d for d in (Design("exogenous", "homoskedastic", n) for n in HAND_PICKED)},
        {"ls": partial(_slope, weighted=False), "gmm": partial(_slope, weighted=True)},
        times=4,
    ),
    # For claim 3.
    "bandwidths": Longer(
        {label: design for label, design in DESIGNS.items() if design.n == 50},
        {
            "sel_cn": partial(_sel_slope, silverman=False),
            "sel_bn": partial(_sel_slope, silverman=True),
            "gmm": partial(_slope, weighted=True),
        },
        times=0.5,
    ),
}
