"""Bringing a fit that an earlier release saved up to the present format.

Format 1 is that of release 0.1.0, and format 2 that of 0.2.0. Each step changes the opened objects
in place. ``moved`` has already found their classes.
"""

from typing import Any

import numpy as np

from lopsided._compat.first_formulas import FirstEncoder
from lopsided._formula import Encoder
from lopsided._formula.terms import Layout
from lopsided._methods.auxiliary.results import AuxiliaryModel, LinearModel
from lopsided._methods.rare_events.equations import prior_offset
from lopsided._methods.rare_events.results import RareEventsModel, Recipe
from lopsided._methods.supplementary.results import SupplementaryModel, named_terms
from lopsided._methods.supplementary.samples import joint_design
from lopsided._methods.variable_probability.ipw import retained
from lopsided._methods.variable_probability.results import SelModel
from lopsided._numerics.sandwich import Sampling, sandwich
from lopsided._results.uncertainty import Uncertainty


def upgrade(state: dict[str, Any], saved_format: int) -> None:
    """``state`` holds the attributes of the fit."""
    model = state["_model"]
    if saved_format == 1:
        _add_sampling(model, state["method"], state["details"])
    for encoder in (model.encoder, *model.encoder.shifts):
        _upgrade_encoder(encoder)
    _rename(model, shown="first_copies")
    # The estimates have moved from the fit to its model. They keep the tests that they had.
    model.params, model.nobs = state.pop("params"), state["nobs"]
    df = model.df if isinstance(model, LinearModel) else np.inf
    model.uncertainty = Uncertainty(state.pop("_covariance"), df)
    if isinstance(model, RareEventsModel):
        prevalence = state["prevalence"]
        model.limits = [] if prevalence is None else [prevalence.low, prevalence.high]
    if isinstance(model, SupplementaryModel):
        _upgrade_two_samples(model)
        _to_own_parameters(model)
    if isinstance(model, SelModel):
        model.labels = None if state["shares"] is None else state["shares"].index
        _rename(model.result.likelihood, hoods="neighbourhoods")
        _rename(model.result.maximum, tilt="row_mass", totals="neighbourhood_mass")


def _upgrade_encoder(encoder: Encoder) -> None:
    """Both formats held formulaic's own record of the formula. Only the first still needs it."""
    spec = vars(encoder).get("spec")
    if spec is None:
        return
    encoder.layout = Layout.of(spec)
    if encoder.kinds is None:
        encoder.__class__ = FirstEncoder
    else:
        del vars(encoder)["spec"]


def _to_own_parameters(model: SupplementaryModel) -> None:
    """The covariance was that of the coefficients, and is now that of theta."""
    slopes_only = model.average is not None
    model.to_terms = named_terms(
        model.encoder.names, model.transform, model.response, model.levels, slopes_only
    )[1]
    if slopes_only:
        moments, bread = model.influence
        covariance = bread @ model.samples.variance(moments) @ bread.T
    else:
        covariance = sandwich(model.to_terms, model.uncertainty.covariance)
    model.uncertainty = Uncertainty(covariance)


def _rename(holder: Any, **names: str) -> None:
    attributes = vars(holder)
    for old, new in names.items():
        if old in attributes:
            attributes[new] = attributes.pop(old)


def _add_sampling(model: Any, method: str, details: dict[str, Any]) -> None:
    """Format 1 did not save how the rows were drawn. Where its summary tells, that is restored."""
    if isinstance(model, RareEventsModel):
        _add_recipe(model, details)
    elif isinstance(model, SupplementaryModel):
        _rename(model, likelihood="curve_of_prevalence")
        model.influence = vars(model).pop("moments"), vars(model).pop("bread")
        model.sampling = Sampling(model.samples.background.raw_weights)
    elif isinstance(model, SelModel):
        order = vars(model.result.likelihood)["hoods"].order
        model.sampling = retained(model.result.retention[np.argsort(order)])
    elif isinstance(model, AuxiliaryModel):
        if details.get("Sampling") != "case-control":
            model.sampling = Sampling()
    elif method in ("Least squares", "Instrumental variables"):
        model.sampling = Sampling()


def _add_recipe(model: RareEventsModel, details: dict[str, Any]) -> None:
    if "clusters" in str(details["Standard errors"]):
        return
    reweighted = str(details["Case-control correction"]).startswith("weighting")
    bias = {"Firth": "firth", "none": None}.get(str(details["Bias correction"]), "king_zeng")
    selection = 0.0
    if model.prevalence is not None and not reweighted:
        selection = prior_offset(model.prevalence, np.average(model.y, weights=model.survey))
    model.sampling, model.recipe = Sampling(model.survey), Recipe(bias, reweighted, selection)


def _upgrade_two_samples(model: SupplementaryModel) -> None:
    """Each sample used to describe its own design, with a value for each row."""
    _rename(model, barren="caseless_levels", everybody="whole_background")
    samples = model.samples
    old = [vars(sample) for sample in (samples.cases, samples.background)]
    if "solver" in vars(model):
        method, random_shares = model.solver
        model.solver = method, tuple(bool(random_shares) and not own["fixed"] for own in old)
    linked = None
    if all(own.get("units") is not None for own in old):
        linked = np.concatenate([own["units"] for own in old])
    design = joint_design([len(own["x"]) for own in old], list(map(_own_design, old)), linked)
    vars(samples).pop("units", None)
    vars(samples)["sampling"] = design


def _own_design(old: dict[str, Any]) -> Sampling:
    strata = old.get("strata") if old.get("fixed", True) else None
    codes = np.zeros(len(old["x"]), dtype=int) if strata is None else strata

    def by_stratum(by_row: Any) -> Any:
        if by_row is None:
            return None
        values = np.zeros(codes.max() + 1)
        values[codes] = by_row
        return values

    drawn, fractions = by_stratum(old.get("drawn")), by_stratum(old.get("fractions"))
    return Sampling(strata=strata, drawn=drawn, fractions=fractions)
