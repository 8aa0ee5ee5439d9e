"""From a study file's sections to data, a model and reforms."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import diffls
from diffls.data.columns import Column
from diffls.data.household import Earner, Household
from diffls.errors import InputError, Problems, located, require_choice, suggest
from diffls.inference.results import Estimate
from diffls.inference.survey import check_scale
from diffls.models.catalogue import MODELS
from diffls.models.core.budget import require_budget
from diffls.models.core.model import Model
from diffls.models.wages.model import WageEquation
from diffls.policy.core.effects import Effects
from diffls.policy.core.levers import Levers, rules_of
from diffls.policy.core.markets import check_demand
from diffls.policy.core.members import factors_by_model
from diffls.policy.expected.balance import balance
from diffls.policy.expected.reforms import simulate
from diffls.policy.expected.sweep import Points
from diffls.policy.optimal.constraints import Box
from diffls.study import schema
from diffls.taxes import NetIncomes, Taxes
from diffls.taxes.files import load_from
from diffls.tomlfile import Section, dotted, validate

KINDS = [kind for kind, model in MODELS.items() if model is not WageEquation]
"""In a study, a wage equation belongs to an earner."""

OPTIMUM = "optimum"
DESIGN: tuple[str, ...] = ("weights", "cluster", "replicate_weights", "replicate_scale")
"""The arguments of an estimator that describe the survey, and so are keys of [data]."""
METHODS = {"ml": "fit", "laplace": "laplace", "nuts": "sample"}
"""By their public names, which load NumPyro only when it is asked for."""


def arguments(section: Section) -> dict[str, Any]:
    """The keys that were given, as keyword arguments, with TOML's nesting of names undone."""
    given = section.model_dump(exclude_unset=True)
    nested = {key: value for key, value in given.items() if isinstance(value, dict)}
    return given | {key: dotted(value) for key, value in nested.items() if key != "demand"}


def taxes(section: schema.Taxes, folder: Path) -> Taxes:
    if (section.system is None) == (section.net_income is None) or (section.system and section.tax):
        remedy = 'Give either a system, such as "us-1975", or the net_income columns.'
        raise InputError("taxes", "the study needs one source of net incomes.", remedy)
    with located("taxes.system"):
        system: Taxes = (
            NetIncomes(str(section.net_income), section.tax)
            if section.system is None
            else load_from(folder, section.system)
        )
    with located("taxes.reform"):
        return system.reform(dotted(section.reform))


def _household(study: schema.StudyFile) -> Household:
    earners = {}
    with Problems() as problems:
        for name, section in study.earners.items():
            with problems.check(), located(f"earners.{name}"):
                given = arguments(section)
                if section.wage_equation:
                    with located("wage_equation"):
                        given["wage_equation"] = WageEquation(**given["wage_equation"])
                earners[name] = Earner(**given)
    return Household(earners, **arguments(study.household))


def model_arguments(study: schema.StudyFile) -> tuple[Any, dict[str, Any]]:
    """The model's class, and what it takes by keyword."""
    if "model" not in study.model_fields_set:
        raise InputError("model", "this key is required.", "Add [model], or [groups.NAME] tables.")
    table = dict(study.model)
    with located("model"):
        if "kind" not in table:
            raise InputError("kind", "this key is required.", suggest("", KINDS))
        kind = table.pop("kind")
        require_choice("kind", kind, KINDS, "kind of model")
        constructor: Any = MODELS[kind]
        return constructor, arguments(validate(schema.keys_of(constructor), table))


def model(study: schema.StudyFile, folder: Path) -> tuple[Model, Taxes | None]:
    constructor, options = model_arguments(study)
    if "household" not in inspect.signature(constructor).parameters:
        for section in sorted(study.model_fields_set & {"household", "earners", "taxes"}):
            cause = f"a {study.model['kind']} model does not use this section."
            raise InputError(section, cause, "Remove it.")
        with located("model"):
            return constructor(**options), None
    household, system = _household(study), taxes(study.taxes, folder)
    with located("model", unless=("household", "earners", "taxes")):
        return constructor(household, system, **options), system


def design(data: schema.Data) -> dict[str, Any]:
    given = data.model_dump(include=set(DESIGN), exclude_none=True)
    return given if data.survey is None else {"weights": "weight"} | given


def _published(
    model: Model,
    data: pd.DataFrame,
    *,
    coefficients: Mapping[str, float],
    std_errors: Mapping[str, float] | None = None,
    weights: Column | None = None,
    cluster: str | None = None,
) -> Estimate:
    return diffls.published(model, coefficients, std_errors).on(
        data, weights=weights, cluster=cluster
    )


def estimator(study: schema.StudyFile) -> Callable[[Model, pd.DataFrame], Estimate]:
    """The estimating function, with the study's options filled in."""
    options = arguments(study.estimate)
    method = options.pop("method", "ml")
    function = _published if method == "published" else getattr(diffls, METHODS[method])
    of_survey = design(study.data)
    with Problems() as problems:
        if method == "published" and "coefficients" not in options:
            problems.add("estimate.coefficients", "this key is required.", "Give each by name.")
        for section, given in (("data", of_survey), ("estimate", options)):
            for key in [key for key in given if key not in inspect.signature(function).parameters]:
                remedy = "Remove it, or choose another estimate.method."
                cause = f"the method {method!r} has no use for it."
                problems.add(f"{section}.{key}", cause, remedy)
        for name, text in dict(options.get("priors", {})).items():
            from diffls.inference import priors

            with problems.check(), located(f"estimate.priors.{name}"):
                options["priors"][name] = priors.parse(text)
    return partial(function, **of_survey, **options)


def reforms(
    study: schema.StudyFile, folder: Path, models: Sequence[Model], baseline: Taxes | None
) -> dict[str, dict[str, Any]]:
    """The arguments of `simulate` for each reform, and under "balance" those of `balance`."""
    built, demand = {}, arguments(study.simulate).get("demand")
    with Problems() as problems:
        for name, table in study.reforms.items():
            with problems.check(), located(f"reforms.{name}"):
                changes, system = dict(table), baseline
                if "system" in changes:
                    with located("system"):
                        system = load_from(folder, str(changes.pop("system")))
                closing, scale = changes.pop("balance", None), changes.pop("scale", {})
                scale = dotted(scale) if isinstance(scale, dict) else scale
                if study.groups:
                    factors_by_model(models, scale, len(models))
                else:
                    scale = check_scale(models[0], scale)
                if baseline is None and (changes or system):
                    raise InputError("", "this model has no taxes.", "Change inputs with scale.")
                reformed = system.reform(dotted(changes)) if system else None
                built[name] = {"taxes": reformed, "scale": scale, "demand": demand}
                if closing is not None:
                    with located("balance"):
                        built[name]["balance"] = _balance(closing, models[0], reformed)
    return built


def sweeps(study: schema.StudyFile, folder: Path, model: Model) -> dict[str, dict[str, Any]]:
    """The arguments of `sweep` for each, with those of [simulate] that it shares."""
    built, shared = {}, {key: x for key, x in arguments(study.simulate).items() if key != "by"}
    with Problems() as problems:
        for name, section in study.sweeps.items():
            with problems.check(), located(f"sweeps.{name}"):
                law = require_budget(model, "A sweep").taxes
                other = section.taxes and taxes(section.taxes, folder)
                Points.of(other or law, section.parameter, section.values, section.factors)
                built[name] = arguments(section) | shared | {"taxes": other}
    return built


def check_demands(study: schema.StudyFile, models: Sequence[Model]) -> None:
    """As far as that can be done before the estimation."""
    for section in ("simulate", "optimize"):
        if demand := getattr(getattr(study, section), "demand", None):
            with located(f"{section}.demand"):
                names = [name for x in models for name in require_budget(x, "It").household.names]
                of_others = ["adult_1", "adult_2"] if study.groups else []
                check_demand(demand.model_dump(), names + of_others)


def simulated(
    estimate: Any, reform: Mapping[str, Any], study: schema.StudyFile
) -> tuple[dict[str, Any], Effects]:
    """The reform's arguments once it is balanced, and its effects."""
    reform = dict(reform)
    if closing := reform.pop("balance", None):
        with located("balance"):
            reform["taxes"] = balance(estimate, **reform, **closing)
    return reform, simulate(estimate, **arguments(study.simulate) | reform)


def _balance(table: Any, model: Model, reformed: Taxes | None) -> dict[str, Any]:
    options = arguments(validate(schema.Balance, table))
    system = rules_of(model.with_taxes(reformed) if reformed else model, "Balancing a reform")
    with located("adjust"):
        Levers.of(system, np.atleast_1d(options["adjust"]).tolist())
    return options


def optimisation(study: schema.StudyFile, folder: Path, model: Model) -> dict[str, Any] | None:
    """The arguments of `optimize`."""
    if study.optimize is None:
        return None
    if OPTIMUM in study.reforms:
        raise InputError(f"reforms.{OPTIMUM}", "the best policy has this name.", "Choose another.")
    with located("optimize"):
        options = arguments(study.optimize)
        if section := study.optimize.taxes:
            options["taxes"] = taxes(section, folder)
        system = rules_of(model, "Finding the best policy", options.get("taxes"))
        Box.of(system, options["levers"])
    return options
