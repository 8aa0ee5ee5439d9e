"""Labour markets: who is in which, and how the demand for their hours answers to the wage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.data import columns
from diffls.errors import InputError, Problems, count, listing, located, require_choice
from diffls.inference.results import Estimate
from diffls.models.core.budget import require_budget
from diffls.models.core.sample import Outcomes, Sample
from diffls.numerics import processes
from diffls.policy.core.members import Members
from diffls.policy.core.others import OTHERS

MAX_MARKETS = 20
EVERYONE = "all"
_PURPOSE = "Labour demand"

Places = dict[str, Float[Any, "households markets"]]
"""By earner, 1 in that earner's market. One who is in none has a row of zeros."""
ByMarket = Float[np.ndarray, " markets"]


@dataclass(frozen=True, eq=False)
class Markets:
    """In each, hours demanded are H₀ · (w / w₀)^η, where H₀ is what is supplied at baseline."""

    labels: Sequence[Any]
    elasticities: ByMarket
    """Each η."""
    places: Sequence[Places]
    """For each member."""
    notes: tuple[str, ...]

    @classmethod
    def of(cls, members: Members, demand: Any) -> Self | None:
        if demand is None:
            return None
        processes.require_one(_PURPOSE)
        for k, each in enumerate(members):
            with members.place(k):
                require_budget(each.model, _PURPOSE)
                each.model.require_scalable()
                each.model.require_derivatives(_PURPOSE, "Leave out demand.")
        names = [name for each in members for name in each.sample.circumstances.earners]
        with located("demand"):
            elasticity, by = check_demand(demand, names)
            found = [_markets_of(each, by) for each in members]
            labels = _labels([x for own in found for x in own.values()])
            elasticities = _by_market(elasticity, labels)
        places = [
            {
                name: 1.0 * np.column_stack([x == label for label in labels])
                for name, x in own.items()
            }
            for own in found
        ]
        return cls(labels, elasticities, places, _notes(members, places, elasticities, by))

    def __len__(self) -> int:
        return len(self.labels)

    def factors(self, member: int, log_wages: ByMarket) -> dict[str, np.ndarray]:
        """For `rescale`."""
        own = self.places[member].items()
        return {f"wage.{name}": np.exp(place @ log_wages) for name, place in own}

    # Equilibrium

    @property
    def _weight_on_hours(self) -> ByMarket:
        return 1 / (1 - self.elasticities)

    def gaps(self, log_hours: Any, log_wages: Any) -> Any:
        """Excess supply, from the changes in the logarithms, with markets last.

        It is (Δ ln H - η Δ ln w) / (1 - η), which has a limit as demand becomes perfectly elastic.
        """
        return self._weight_on_hours * log_hours + (1 - self._weight_on_hours) * log_wages

    def slopes_of_gaps(self, supply: Float[np.ndarray, "markets markets"]) -> np.ndarray:
        """In the log wages, from the elasticities of each market's supply to each wage."""
        return self.gaps(supply.T, np.eye(len(self))).T

    def wage_response(
        self, supply: Float[np.ndarray, "markets markets"]
    ) -> Float[np.ndarray, "markets markets"]:
        """How the log wages move with a shift in each market's log supply.

        By the implicit function theorem, from the same elasticities.
        """
        return -np.linalg.solve(self.slopes_of_gaps(supply), np.diag(self._weight_on_hours))


def hours_by_market(
    outcomes: Outcomes, sample: Sample, places: Places
) -> Float[Any, "households markets"]:
    """Those that choosers are expected to work, and that the rest keep."""
    fixed = sample.circumstances.fixed_hours
    hours = {name: fixed[name] if name in fixed else outcomes[f"hours.{name}"] for name in places}
    return sum(hours[name][:, None] * place for name, place in places.items())


def check_demand(demand: Any, earners: Sequence[str]) -> tuple[Any, Any]:
    """The elasticity and the markets' expression, as far as they can be checked without data."""
    if not (isinstance(demand, Mapping) and "elasticity" in demand):
        remedy = 'Write {"elasticity": -0.5}, and for several markets add "by": "school".'
        raise InputError("", f"cannot use {demand!r}.", remedy)
    for key in demand:
        require_choice(key, key, ("elasticity", "by"), "key")
    elasticity, by = demand["elasticity"], demand.get("by")
    for value in elasticity.values() if isinstance(elasticity, Mapping) else [elasticity]:
        if isinstance(value, bool) or not (isinstance(value, Real) and float(value) <= 0):
            remedy = "Give zero or less, such as -0.5, or minus infinity for wages that stay."
            raise InputError("elasticity", f"cannot use {value!r}.", remedy)
    expressions = list(by.values()) if isinstance(by, Mapping) else [by]
    if by is not None and not (expressions and all(isinstance(x, str) for x in expressions)):
        remedy = 'Give a column expression, or one for each earner, as in {"wife": "educ"}.'
        raise InputError("by", f"cannot use {by!r}.", remedy)
    for name in by if isinstance(by, Mapping) else ():
        require_choice(f"by.{name}", name, dict.fromkeys(earners), "earner")
    return elasticity, by


def _markets_of(estimate: Estimate, by: Any) -> dict[str, np.ndarray]:
    """By earner, each one's market, or None for those who supply no hours."""
    circumstances, rows = estimate.sample.circumstances, estimate.population
    found = {}
    for number, name in enumerate(circumstances.earners, start=1):
        supplies = rows.weights > 0
        if name in circumstances.fixed_earnings:
            supplies &= np.asarray(circumstances.fixed_hours.get(name, 0)) > 0
        if not supplies.any() or (isinstance(by, Mapping) and name not in by):
            continue
        found[name] = np.where(supplies, EVERYONE, None)  # type: ignore[call-overload]
        if by is not None:
            data = columns.of_adult(rows.data, number)[supplies]
            key, expression = (f"by.{name}", by[name]) if isinstance(by, Mapping) else ("by", by)
            found[name][supplies] = columns.categories(data, expression, key).astype(object)
    return found


def _labels(markets: Sequence[np.ndarray]) -> list[Any]:
    found = pd.Series(np.hstack([np.zeros(0, object), *markets])).dropna().unique()
    if not 1 <= len(found) <= MAX_MARKETS:
        cause = f"it makes {count(len(found), 'market')}, where 1 to {MAX_MARKETS} are possible."
        raise InputError(
            "by", cause, "Name earners who work, or group the values, as in 'educ > 12'."
        )
    return sorted(found, key=lambda label: (isinstance(label, str), label))


def _by_market(elasticity: Any, labels: Sequence[Any]) -> ByMarket:
    if not isinstance(elasticity, Mapping):
        return np.full(len(labels), float(elasticity))
    # A file's keys are text.
    given, names = {_text(key): x for key, x in elasticity.items()}, list(map(_text, labels))
    with Problems() as problems:
        for name in given:
            with problems.check():
                require_choice(f"elasticity.{name}", name, names, "market")
        if missing := [name for name in names if name not in given]:
            problems.add("elasticity", f"there is none for {listing(missing)}.", "Give them all.")
    return np.array([given[name] for name in names], float)


def _text(label: Any) -> str:
    return label if isinstance(label, str) else f"{float(label):.15g}"


def _notes(
    members: Members, places: Sequence[Places], elasticities: ByMarket, by: Any
) -> tuple[str, ...]:
    where = "one market" if by is None else count(len(elasticities), "separate market")
    stated = listing(f"{x:g}" for x in dict.fromkeys(elasticities))
    notes = [
        f"Wages adjust in {where} until hours supplied equal those demanded, at an elasticity of "
        f"{stated} that is taken as known. Employers' gains and losses reach no household or tax."
    ]
    outside = [
        name
        for each, own in zip(members, places, strict=True)
        for name in each.sample.circumstances.earners
        if name not in own
    ]
    if outside:
        notes.append(
            f"In no market, and so at unchanged wages: {listing(dict.fromkeys(outside))}. An "
            "earner joins one with hours of work and, where by goes by earner, an entry there."
        )
    if OTHERS not in members.by_name:
        notes.append(
            "These households are taken for the whole of each market. If others work there too, "
            "wages move less."
        )
    return tuple(notes)
