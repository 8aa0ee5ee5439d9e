"""The plain calculator on reported earnings, as a check of what the model says a reform costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import numpy as np
from jaxtyping import Float

from diffls.data import columns
from diffls.errors import count
from diffls.inference.results import Estimate
from diffls.labels import Labels
from diffls.models.core.budget import HasBudget, amounts_of
from diffls.numerics import processes
from diffls.policy.core.glossary import labels_of
from diffls.policy.core.members import Members
from diffls.policy.core.scenario import Scenario

REPORTED = "revenue_reported"

_FAR_APART = 0.1
"""As a share of the mean size of a household's amount, which may be of either sign."""

Taxes = Float[np.ndarray, "2 households"]
"""Before and after the reform."""


def doubts_by_member(
    members: Members, parts: Sequence["Reported | None"], modelled: Taxes
) -> tuple[str, ...]:
    """Those about the whole, and then those about each of a population's groups."""
    if (whole := Reported.joined(parts)) is None:
        return ()
    labels = labels_of(members)
    doubts = list(whole.doubts(modelled, labels))
    for name, part, rows in zip(members.by_name, parts, members.rows, strict=True):
        if part is not None and len(members) > 1:
            doubts += [f"{name}: {text}" for text in part.doubts(modelled[:, rows], labels)]
    return tuple(doubts)


@dataclass(frozen=True, eq=False)
class Reported:
    """Each household's tax at its reported hours."""

    taxes: Taxes
    at_models_wages: Taxes
    weights: Float[np.ndarray, " households"]
    without_wage: int
    wages_are_predicted: bool
    not_all_claim: bool
    """In the model, which then cannot be checked against the calculator."""

    @classmethod
    def of(cls, estimate: Estimate, reform: Scenario) -> Self | None:
        """None unless the model has taxes that take any incomes, before the reform and after."""
        model, frame = estimate.model, estimate.problem.survey.frame
        reformed: Any = reform.model
        if not (isinstance(model, HasBudget) and model.taxes.takes_any_incomes):
            return None
        if not reformed.taxes.takes_any_incomes:
            return None
        known, weights = jax.device_get(estimate.sample.circumstances), estimate.population.weights
        hours, wages, lacks_wage = {}, {}, np.zeros(len(frame), bool)
        for name in model.household.choosers:
            earner: Any = model.household.earners[name]
            hours[name] = columns.evaluate_numbers(frame, earner.hours, "hours")
            uprating = estimate.problem.survey.scale.get(f"wage.{name}", 1.0)
            reported = uprating * columns.evaluate_numbers(frame, earner.wage, "wage")
            wages[name] = np.where(np.isfinite(reported), reported, known.wages[name])
            lacks_wage |= (hours[name] > 0) & ~np.isfinite(reported) & (weights > 0)

        def taxes_at(wages: Mapping[str, np.ndarray]) -> Taxes:
            old = replace(known, hours=hours, wages=dict(wages))
            inputs = jax.device_get(reform.sample.circumstances.tax_inputs)
            new = replace(old, tax_inputs=inputs).scaled(reform.scale)
            sides = (model.taxes, old), (reformed.taxes, new)
            return np.array([amounts_of(system, each, hours).tax for system, each in sides])

        taxes, without_wage = taxes_at(wages), int(processes.total(lacks_wage.sum()))
        are_predicted = bool(estimate.first_stages)
        at_models_wages = taxes_at(known.wages) if are_predicted else taxes
        not_all_claim = getattr(model, "take_up", None) is not None
        return cls(taxes, at_models_wages, weights, without_wage, are_predicted, not_all_claim)

    @classmethod
    def joined(cls, parts: Sequence[Self | None]) -> Self | None:
        """For a population, if each of its members has one."""
        if len(known := [part for part in parts if part is not None]) < len(parts):
            return None
        return cls(
            np.hstack([part.taxes for part in known]),
            np.hstack([part.at_models_wages for part in known]),
            np.hstack([part.weights for part in known]),
            sum(part.without_wage for part in known),
            any(part.wages_are_predicted for part in known),
            any(part.not_all_claim for part in known),
        )

    @property
    def note(self) -> str:
        note = "Revenue on reported earnings is the plain calculator's, with no response."
        if self.not_all_claim:
            note += " It has every benefit claimed, as do any units with no choice of take-up."
        if not self.without_wage:
            return note
        workers = count(self.without_wage, "household")
        return f"{note} In {workers} a worker reports no wage, and the predicted one stands in."

    def doubts(self, modelled: Taxes, labels: Labels) -> tuple[str, ...]:
        """From the model's taxes before the reform, and after it but before any response."""
        if self.not_all_claim:
            return ()
        sources = modelled, self.at_models_wages, self.taxes
        levels = self._doubt("Baseline revenue", labels, *(before for before, _ in sources))
        changes = (after - before for before, after in sources)
        return levels + self._doubt("Before any response, the change in revenue", labels, *changes)

    def _mean(self, values: np.ndarray) -> float:
        counted = np.where(self.weights > 0, values, 0.0)
        total, weight = processes.total(np.array([self.weights @ counted, self.weights.sum()]))
        return float(total / weight)

    def _doubt(
        self,
        subject: str,
        labels: Labels,
        modelled: np.ndarray,
        at_wages: np.ndarray,
        reported: np.ndarray,
    ) -> tuple[str, ...]:
        gap, of_wages = self._mean(modelled - reported), self._mean(at_wages - reported)
        # Reported earnings are one draw of what the model expects, so some gap is chance.
        weight = float(processes.total(self.weights.sum()))
        by_chance = np.sqrt(self._mean(self.weights * (modelled - reported - gap) ** 2) / weight)
        if not abs(gap) > max(_FAR_APART * self._mean(np.abs(reported)), 2 * by_chance, 1e-9):
            return ()
        if self.wages_are_predicted and of_wages / gap > 0.5:
            cause = (
                "predicted wages, which are less spread out than reported ones. If you have "
                'not, try predict = "non-workers", or in discrete hours wage_error = true'
            )
        else:
            cause = (
                "that the model's hours are not spread as reported ones are. In a logit, compare "
                "its shares with the observed ones, and try constants or peaks at common hours. On "
                "a kinked budget they are desired hours, before the error"
            )
        model, plain = (labels.currency.in_brief(self._mean(x)) for x in (modelled, reported))
        return (
            f"{subject} a {labels.household} is {model} in the model, but {plain} on reported "
            f"earnings. The likely cause is {cause}.",
        )
