"""The keys of a study file. They mirror the Python arguments, whose defaults apply."""

from typing import Any, Literal

from pydantic import Field

from diffls.tomlfile import Section

Column = str | float | bool


class Data(Section):
    file: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: dict[str, Column] = Field(default_factory=dict)
    keep: str | dict[str, str] | None = None
    weights: Column | None = None
    cluster: str | None = None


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


class DiscreteHours(Section):
    hours: list[float] | dict[str, list[float]]
    time_endowment: float
    utility: str | None = None
    fixed_cost: bool | list[str] | None = None
    shifters: dict[str, Any] | None = None
    income_floor: float | None = None


class KinkedBudget(Section):
    shifters: str | None = None
    sample: str | None = None
    truncation: str | None = None
    errors: str | None = None
    max_hours: float | None = None
    max_segments: int | None = None


class NumberOfEarners(Section):
    potential_earners: Column
    workers: Column | None = None
    count: Column | None = None
    counts: list[str] | None = None
    income: str | None = None
    terms: str | None = None
    restriction: str | None = None
    delta_2: float | None = None


class EmploymentStatus(Section):
    income: Column
    wage: Column
    assigned_hours: Column
    self_employed_rate: Column | None = None
    time_endowment: float | None = None
    status: Column | None = None
    count: Column | None = None
    counts: list[str] | None = None
    varying: dict[str, str] | None = None
    normalise: str | None = None


class Estimate(Section):
    method: Literal["ml", "laplace", "nuts"] = "ml"
    priors: dict[str, Any] | None = None
    chains: int | None = None
    draws: int | None = None
    warmup: int | None = None
    target_accept: float | None = None
    seed: int | None = None
    covariance: str | None = None
    fixed: dict[str, Any] | None = None
    start: dict[str, Any] | None = None
    max_iterations: int | None = None


class Simulate(Section):
    by: str | list[str] | None = None


class Elasticities(Simulate):
    step: float | None = None


class StudyFile(Section):
    format: Literal[1] = 1
    title: str | None = None
    data: Data = Data()
    household: Household = Household()
    earners: dict[str, Earner] = Field(default_factory=dict)
    taxes: Taxes = Taxes()
    model: dict[str, Any]
    estimate: Estimate = Estimate()
    elasticities: Elasticities = Elasticities()
    simulate: Simulate = Simulate()
    reforms: dict[str, dict[str, Any]] = Field(default_factory=dict)
