"""Wages that are estimated in one likelihood with the choice of hours.

As in Löffler, Peichl and Siegloch (2014), each earner has ln w = x'b + σ z for a standard normal z,
and a coefficient of utility may move with it, by λ z. A household's likelihood is

    L = ∫ P(reported hours | w) · f(reported wage | w) · φ(z) dz,

where f is absent if no wage is reported. If reports are exact, the integral collapses on them.
`wage_points.py` has its points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from diffls.data.household import Household
from diffls.errors import InputError, listing, located, require_choice
from diffls.models.core.estimation import Screened
from diffls.models.core.parameters import Parameter, Params
from diffls.models.core.sample import Outcomes
from diffls.models.discrete_hours.grid import HoursGrid
from diffls.models.discrete_hours.wage_points import (
    RELIABILITY,
    Report,
    TruePoint,
    Wage,
    given_report,
    with_misreported_hours,
)
from diffls.models.logit.unobserved import HouseholdType, UnobservedTastes
from diffls.numerics.logit import IMPOSSIBLE

_LEAST_SIGMA, _LEAST_WAGE_ERROR = 0.3, 0.15
"""As shares of the pilot's spread. The fixed points cannot resolve narrower distributions."""
_HOURS_ERROR, _LEAST_HOURS_ERROR = 0.2, 0.01


@dataclass(frozen=True)
class JointWage:
    earner: str
    shock: int
    """The position of its z among a type's shocks."""
    misreported: str | None
    correlated: tuple[tuple[str, int], ...]
    """Each term that moves with z, and its position."""

    @property
    def mean(self) -> str:
        return f"wage.{self.earner}"

    @property
    def sigma(self) -> str:
        return f"sd.wage.{self.earner}"

    @property
    def tau(self) -> list[str]:
        return [f"sd.misreported_{self.misreported}.{self.earner}"] if self.misreported else []

    @property
    def loadings(self) -> list[str]:
        return [f"{term}:wage_error.{self.earner}" for term, _ in self.correlated]

    @property
    def size(self) -> int:
        return 2 + len(self.tau) + len(self.loadings)

    def named(self, coefficients: Float[Array, " size"]) -> Wage:
        tau = coefficients[2] if self.misreported else None
        return Wage(coefficients[0], coefficients[1], tau, coefficients[2 + len(self.tau) :])

    def slope(self, regressor: str) -> str:
        """The name of its b."""
        return self.mean if regressor == "intercept" else f"{self.mean}:{regressor}"

    def parameters(self, pilot: Params) -> list[Parameter]:
        spread = float(pilot["sigma"])
        sigma, tau, least_tau = spread, _HOURS_ERROR, _LEAST_HOURS_ERROR
        if self.misreported == "wage":
            sigma, tau = spread * RELIABILITY**0.5, spread * (1 - RELIABILITY) ** 0.5
            least_tau = _LEAST_WAGE_ERROR * spread
        return [
            *(Parameter(self.slope(x), float(pilot[x])) for x in pilot if x != "sigma"),
            Parameter(self.sigma, sigma, lower=0.0, search_floor=_LEAST_SIGMA * spread),
            *(Parameter(name, tau, lower=0.0, search_floor=least_tau) for name in self.tau),
        ]


@dataclass(frozen=True)
class JointWages:
    """All of a model's. Their coefficients come last among a household's."""

    wages: tuple[JointWage, ...]

    @classmethod
    def of(
        cls,
        household: Household,
        uncertain: Sequence[str],
        terms: Sequence[str],
        open_terms: Sequence[str],
    ) -> Self | None:
        wages = []
        for name in household.joint_earners:
            equation: Any = household.earners[name].wage_equation
            for term in equation.correlated_with:
                key = f"earners.{name}.wage_equation.correlated_with"
                require_choice(key, term, open_terms, "coefficient that can be random,")
            correlated = tuple((term, terms.index(term)) for term in equation.correlated_with)
            wages.append(JointWage(name, uncertain.index(name), equation.misreported, correlated))
        return cls(tuple(wages)) if wages else None

    def check(self, unobserved: UnobservedTastes, grid: HoursGrid) -> None:
        remedy = 'Leave it out, or give the wage equations another method than "joint".'
        if unobserved.panel is not None:
            raise InputError(
                "panel", "wages are estimated jointly only in a cross-section.", remedy
            )
        if unobserved.tastes.classes > 1:
            raise InputError("classes", "latent classes take no jointly estimated wage.", remedy)
        for wage in self.wages:
            for term, _ in wage.correlated:
                if term in unobserved.tastes.reparameterised:
                    cause = "a coefficient that moves with the wage's error cannot keep its sign."
                    raise InputError(f"random.{term}", cause, 'Make it "normal".')
            of_work = np.count_nonzero(grid.points[grid.earners.index(wage.earner)])
            rule = unobserved.rule
            has_nodes = rule.method == "gauss-hermite" and rule.draws >= of_work
            if wage.misreported == "hours" and not has_nodes:
                cause = f"misreported hours need a node for each of the {of_work} points of work."
                remedy = f'Set integration = "gauss-hermite", with {of_work} draws or more.'
                raise InputError("integration", cause, remedy)

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return sum(wage.size for wage in self.wages)

    @property
    def has_misreported_hours(self) -> bool:
        return any(wage.misreported == "hours" for wage in self.wages)

    @property
    def reports(self) -> tuple[tuple[str, bool], ...]:
        """Whose wages the likelihood explains, and whether also their exact hours."""
        return tuple((wage.earner, wage.misreported == "hours") for wage in self.wages)

    def parameters(self, household: Household) -> list[Parameter]:
        """They start at the pilots' estimates."""
        equations: Any = {name: earner.wage_equation for name, earner in household.earners.items()}
        return [x for wage in self.wages for x in wage.parameters(equations[wage.earner].estimates)]

    def screened(self, household: Household, sample: Any, held: Mapping[str, Any]) -> Screened:
        """Without the terms that the pilots found redundant, as when an equation that was written
        for several groups serves one."""
        starts = {parameter.name: parameter.start for parameter in self.parameters(household)}
        omitted = tuple(name for name, start in starts.items() if start == 0 and name not in held)
        note = f"Omitted, since among reported wages they repeat other terms: {listing(omitted)}."
        return Screened(sample, omitted, (note,) if omitted else ())

    def read(
        self, household: Household, data: pd.DataFrame, hours: Mapping[str, Any]
    ) -> tuple[list[dict[str, Any]], dict[str, Report]]:
        """Each coefficient's regressors, and each earner's reports."""
        regressors, reports = [], {}
        for wage in self.wages:
            equation: Any = household.earners[wage.earner].wage_equation
            with located(f"earners.{wage.earner}.wage_equation"):
                sample, pilot = equation.prepare(data), equation.estimates
            names, traits = sample.design.block(0)
            regressors.append(dict(zip(map(wage.slope, names), traits.T, strict=True)))
            regressors += [{name: 1.0} for name in (wage.sigma, *wage.tau, *wage.loadings)]
            worked = hours[wage.earner]
            reports[wage.earner] = Report(
                has_wage=sample.seen > 0,
                log_wage=sample.log_wage,
                log_hours=np.log(np.where(worked > 0, worked, 1.0)),
                pilot_mean=traits @ np.array([pilot[name] for name in names]),
                pilot_spread=np.full(len(data), pilot["sigma"]),
            )
        return regressors, reports

    def split(self, coefficients: Float[Array, " coefficients"]) -> tuple[Array, list[Wage]]:
        """A household's coefficients of tastes, and those of each wage."""
        sizes = [len(coefficients) - self.size, *(wage.size for wage in self.wages[:-1])]
        tastes, *of_wages = jnp.split(coefficients, np.cumsum(sizes))
        return tastes, [wage.named(x) for wage, x in zip(self.wages, of_wages, strict=True)]

    def _at(
        self, types: HouseholdType, wages: Sequence[Wage], log_wages: Sequence[Array], reports: Any
    ) -> HouseholdType:
        """With these wages, as shocks to the pilot's, and the tastes that go with them."""
        tastes, shocks = types
        for joint, wage, log_wage in zip(self.wages, wages, log_wages, strict=True):
            report, z = reports[joint.earner], (log_wage - wage.mean) / wage.sigma
            if joint.correlated:
                moved = np.eye(tastes.shape[-1])[[position for _, position in joint.correlated]]
                tastes += z[..., None] * (wage.loadings @ moved)
            shock = (log_wage - report.pilot_mean) / report.pilot_spread
            is_own = np.arange(shocks.shape[-1]) == joint.shock
            shocks = jnp.where(is_own, shock[..., None], shocks)
        return HouseholdType(tastes, shocks)

    def unconditional(
        self, types: HouseholdType, wages: Sequence[Wage], reports: Mapping[str, Report]
    ) -> HouseholdType:
        """The types, whatever the household reported."""
        pairs = zip(self.wages, wages, strict=True)
        log_wages = [wage.mean + wage.sigma * types.shocks[..., x.shock] for x, wage in pairs]
        return self._at(types, wages, log_wages, reports)

    def given_reports(
        self,
        types: HouseholdType,
        log_chances: Float[Array, " types"],
        wages: Sequence[Wage],
        reports: Mapping[str, Report],
        grid: HoursGrid,
        chosen: Int[Array, ""],
        nodes: int,
    ) -> tuple[HouseholdType, Float[Array, " types"], Float[Array, "types alternatives"] | None]:
        """The types; the logarithm of each one's chance times the reported wages' density; and, if
        any hours are misreported, that of the reported hours' density at each alternative."""
        at_choice = dict(zip(grid.earners, jnp.asarray(grid.hours)[chosen], strict=True))
        matches = {
            name: jnp.where(hours == at_choice[name], 0.0, IMPOSSIBLE)[None]
            for name, hours in grid.by_earner.items()
        }
        by_earner = []
        for joint, wage in zip(self.wages, wages, strict=True):
            name, z = joint.earner, types.shocks[:, joint.shock]
            points = given_report(wage, reports[name], z, joint.misreported)
            if joint.misreported == "hours":
                point = TruePoint.of(z, nodes, grid.points[grid.earners.index(name)])
                hours = grid.by_earner[name]
                points = with_misreported_hours(points, wage, reports[name], point, hours)
                # Whether someone works at all is reported truly.
                matches[name] = jnp.where(at_choice[name] > 0, points.log_matches, matches[name])
            by_earner.append(points)
        log_chances = jax.nn.log_softmax(log_chances + sum(x.log_ratios for x in by_earner))
        return (
            self._at(types, wages, [x.log_wages for x in by_earner], reports),
            log_chances + sum(x.log_density for x in by_earner),
            sum(matches.values()) if self.has_misreported_hours else None,  # type: ignore[return-value]
        )

    def reported(
        self,
        hours: Mapping[str, Array],
        pay: Mapping[str, Array],
        wages: Sequence[Wage],
        key: PRNGKeyArray,
    ) -> Outcomes:
        """Synthetic reports of one household's true hours and pay."""
        outcomes, errors = {}, jax.random.normal(key, (len(wages),))
        for joint, wage, error in zip(self.wages, wages, errors, strict=True):
            name = joint.earner
            factor = 1.0 if wage.tau is None else jnp.exp(wage.tau * error)
            of_hours, of_pay = (factor, 1.0) if joint.misreported == "hours" else (1.0, factor)
            outcomes[f"hours.{name}"] = worked = of_hours * hours[name]
            outcomes[f"wage.{name}"] = jnp.where(worked > 0, of_pay * pay[name] / worked, jnp.nan)
        return outcomes
