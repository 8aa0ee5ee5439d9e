"""The keys of a study file. They mirror the Python arguments, whose defaults apply."""

from typing import Any, Literal

from pydantic import Field

from diffls.tomlfile import Section

Column = str | float | bool


class Data(Section):
    file: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    labels: bool | None = None
    missing: list[float | str] | None = None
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


class _Tastes(Section):
    random: dict[str, Any] | list[str] | None = None
    correlated: bool | None = None
    classes: int | None = None
    class_intercepts: list[str] | None = None
    class_shares: str | None = None
    panel: str | None = None
    integration: str | None = None
    draws: int | None = None


class _Preferences(Section):
    time_endowment: float
    utility: str | None = None
    fixed_cost: bool | list[str] | None = None
    shifters: dict[str, Any] | None = None
    income_floor: float | None = None


class DiscreteHours(_Preferences, _Tastes):
    hours: list[float] | dict[str, list[float]]
    intervals: list[float] | dict[str, list[float]] | None = None
    constants: dict[str, Any] | None = None
    available: str | None = None
    wage_error: bool | None = None


class LatentJobs(_Preferences):
    hours_range: list[float]
    peaks: dict[str, list[float]] | None = None
    sample: str | None = None
    offer_shape: bool | None = None
    integration: str | None = None
    nodes: list[int] | None = None
    draws: int | None = None
    seed: int | None = None


class ConditionalLogit(_Tastes):
    choice: Column
    situation: str
    terms: str
    alternative: str | None = None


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


class _Draws(Section):
    draws: int | None = None
    seed: int | None = None


class _Society(_Draws):
    inequality_aversion: float | None = None
    equivalence_scale: float | None = None
    poverty_line: float | None = None


class Elasticities(Simulate, _Draws):
    step: float | None = None
    at: str | None = None


class Microsimulate(Simulate, _Society):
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
    max_marginal_rate: float | None = None
    max_decile_loss: float | None = None
    starts: int | None = None


class Balance(Section):
    adjust: str | list[str]
    hold: Literal["revenue", "net_income"] = "revenue"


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
    microsimulate: Microsimulate | None = None
    marginal_cost: MarginalCost | None = None
    optimize: Optimize | None = None
    reforms: dict[str, dict[str, Any]] = Field(default_factory=dict)
