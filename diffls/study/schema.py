"""The keys of a study file. They mirror the Python arguments, whose defaults apply."""

import inspect
import operator
import typing
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from types import UnionType
from typing import Any, Literal

from pydantic import Field, create_model

from diffls.data.columns import Column
from diffls.tomlfile import Section


class Data(Section):
    file: str | None = None
    source: str | None = None
    survey: str | dict[str, Any] | None = None
    housing: str | None = None
    child_age: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    codebook: str | None = None
    labels: bool | None = None
    missing: list[float | str] | None = None
    columns: dict[str, Column] = Field(default_factory=dict)
    keep: str | dict[str, str] | None = None
    weights: Column | None = None
    cluster: str | None = None
    replicate_weights: str | list[str] | None = None
    replicate_scale: float | None = None


class Household(Section):
    married: Column | None = None
    children: Column | None = None
    other_income: Column | None = None
    tax_inputs: dict[str, Column] | None = None


class WageEquation(Section):
    terms: str
    selection: str | None = None
    method: str | None = None
    predict: str | None = None
    shared: str | None = None
    correlated_with: list[str] | None = None
    misreported: str | None = None


class Earner(Section):
    hours: Column | None = None
    wage: Column | None = None
    wage_equation: WageEquation | None = None
    earnings: Column | None = None


class Taxes(Section):
    system: str | None = None
    net_income: str | None = None
    tax: str | None = None
    reform: dict[str, Any] = Field(default_factory=dict)


@cache
def keys_of(model: type) -> type[Section]:
    """Those of [model], which are the arguments that the model takes by keyword."""
    fields: dict[str, Any] = {}
    for argument in inspect.signature(model).parameters.values():
        if argument.kind is argument.KEYWORD_ONLY:
            required = argument.default is argument.empty
            fields[argument.name] = (_in_toml(argument.annotation), ... if required else None)
    return create_model(model.__name__, __base__=Section, **fields)


def _in_toml(annotation: Any) -> Any:
    """The type that a file gives for an argument of this type, or None if it cannot give one."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (UnionType, typing.Union):
        return reduce(operator.or_, filter(None, map(_in_toml, parts)))
    if origin is Literal:
        return str  # the model refuses a wrong word, and suggests the right one
    if origin is Sequence:
        return list[_in_toml(parts[0])]  # type: ignore[misc]
    if origin is Mapping:
        # Text goes by names with dots, such as leisure.wife, which TOML reads as further tables.
        return dict[str, Any if parts[1] is str else _in_toml(parts[1])]  # type: ignore[misc]
    return annotation if annotation in (str, float, int, bool) else None


class Estimate(Section):
    method: Literal["ml", "laplace", "nuts", "published"] = "ml"
    coefficients: dict[str, Any] | None = None
    std_errors: dict[str, Any] | None = None
    priors: dict[str, Any] | None = None
    chains: int | None = None
    draws: int | None = None
    warmup: int | None = None
    target_accept: float | None = None
    seed: int | None = None
    covariance: str | None = None
    first_stage: str | None = None
    replicates: int | None = None
    fixed: dict[str, Any] | None = None
    start: dict[str, Any] | None = None
    max_iterations: int | None = None


class _Groups(Section):
    by: str | list[str] | None = None


class _Sampled(_Groups):
    sampling_error: bool | None = None


class Demand(Section):
    elasticity: float | dict[str, float]
    by: str | dict[str, str] | None = None


class Simulate(_Sampled):
    demand: Demand | None = None


class _Draws(Section):
    draws: int | None = None
    seed: int | None = None


class _Society(_Draws):
    inequality_aversion: float | None = None
    equivalence_scale: float | None = None
    poverty_line: float | None = None


class Elasticities(_Sampled, _Draws):
    step: float | None = None
    at: str | None = None


class Microsimulate(_Groups, _Society):
    vary_parameters: bool | None = None


class MarginalCost(_Draws):
    rises: dict[str, Any]
    social_weights: str | list[str] | None = None
    inequality_aversion: float | list[float] | None = None
    responsiveness: float | None = None


class Optimize(_Society):
    levers: dict[str, Any]
    objective: str | None = None
    revenue: float | str | None = None
    taxes: Taxes | None = None
    demand: Demand | None = None
    max_marginal_rate: float | None = None
    max_decile_loss: float | None = None
    starts: int | None = None


class Balance(Section):
    adjust: str | list[str]
    hold: Literal["revenue", "net_income"] = "revenue"


class Align(Section):
    targets: dict[str, Any]
    adjust: str | list[str]


class Validation(Section):
    hold_out: str


class Robustness(Section):
    ready: list[str] | None = None
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    group: str | None = None


class Sweep(Section):
    parameter: str
    values: list[float] | dict[str, float] | None = None
    factors: list[float] | dict[str, float] | None = None
    taxes: Taxes | None = None


class Labels(Section):
    money_unit: str | None = None
    names: dict[str, Any] = Field(default_factory=dict)
    values: dict[str, dict[str, str]] = Field(default_factory=dict)


class ModelSections(Section):
    """Those of a study of one group, or of each of several."""

    household: Household = Household()
    earners: dict[str, Earner] = Field(default_factory=dict)
    model: dict[str, Any] = Field(default_factory=dict)
    estimate: Estimate = Estimate()
    align: Align | None = None


class Group(ModelSections):
    when: Column


class StudyFile(ModelSections):
    format: Literal[1] = 1
    title: str | None = None
    notes: list[str] = Field(default_factory=list)
    data: Data = Data()
    taxes: Taxes = Taxes()
    groups: dict[str, Group] = Field(default_factory=dict)
    validation: Validation | None = None
    elasticities: Elasticities = Elasticities()
    simulate: Simulate = Simulate()
    microsimulate: Microsimulate | None = None
    marginal_cost: MarginalCost | None = None
    optimize: Optimize | None = None
    robustness: Robustness | None = None
    reforms: dict[str, dict[str, Any]] = Field(default_factory=dict)
    sweeps: dict[str, Sweep] = Field(default_factory=dict)
    labels: Labels = Labels()
