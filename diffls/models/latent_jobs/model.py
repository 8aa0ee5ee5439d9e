"""Labour supply as a choice among unseen job offers (Dagsvik and Strøm 1988)."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, PRNGKeyArray, PyTree

from diffls.data import codebook
from diffls.data.household import Household
from diffls.errors import InputError, require_choice
from diffls.models.core.budget import Budget, amounts_of, require_taxes, tax_unit
from diffls.models.core.estimation import PreliminaryFit
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.parts import shortcut, with_parts
from diffls.models.core.recipe import Recipe, recorded
from diffls.models.core.sample import Outcomes, Weights
from diffls.models.core.summary import Review, classes_of
from diffls.models.latent_jobs import held_wages, review, tuned
from diffls.models.latent_jobs.integration import (
    DEFAULT_DRAWS,
    Integration,
    grid,
    grid_size,
    sampled,
)
from diffls.models.latent_jobs.offers import Jobs, Offers, checked_hours, checked_peaks
from diffls.models.latent_jobs.sample import JobsSample, countable_terms, read_sample
from diffls.models.logit import accuracy
from diffls.models.logit import review as logit_review
from diffls.models.logit.hours_choice import ANY_HOURS, HoursChoice, is_within
from diffls.models.logit.menu import Menu
from diffls.models.logit.mixed_logit import POINTS_A_BLOCK
from diffls.models.logit.preferences import Preferences
from diffls.models.logit.unobserved import HouseholdType, UnobservedTastes
from diffls.models.logit.utility import Utility
from diffls.numerics import logit
from diffls.numerics.blocks import map_over_blocks
from diffls.numerics.derivatives import Derivatives
from diffls.numerics.draws import halton
from diffls.numerics.passes import outside_jit
from diffls.numerics.programs import is_tracing
from diffls.renamed import also_accepts
from diffls.taxes import Taxes

_WAGE_TERMS = ("log_wage.", "sigma_wage.")
_ROUNDS_OF_CHOICE, _JOBS_A_ROUND = 8, 127


class LatentJobs(HoursChoice):
    """The density of hours h and wage w is ∝ exp[U(c, T - h)] · offers(h, w), with mass at zero.

    Dagsvik and Strøm (1988), eqs. 3.5-3.6 and 4.11-4.14. Offers are counted per hour, relative to
    the opportunities of not working. They are even over `hours_range` but for the peaks, and
    their wages are log-normal. A couple's offers multiply, times exp(`offers.both`) if both work.

    Args:
        household: each chooser's `wage_equation` gives the terms of the mean log wage offer,
            which is estimated jointly with preferences.
        taxes: a system whose rules diffls can read.
        hours_range: the least and most hours of a job. Up to the least counts as not working.
        time_endowment: T, in the hours' units.
        peaks: by name, the least and most hours of jobs that are offered more often.
        utility: "quadratic", "translog", "box-cox", or a `Utility`.
        shifters: formulas for "consumption", "leisure.NAME", "offers.NAME" and "offers_PEAK.NAME".
        sample: "everyone"; or "workers", for their hours given their wages (eq. 3.15).
        offer_shape: add a₁h + a₂h² to the logarithm of offers.
        fixed_cost: as in `DiscreteHours`. Like `offer_shape`, it needs a rival parameter held.
        income_floor: as in `DiscreteHours`.
        integration: "quadrature" for the full likelihood, or "sampled" for McFadden's (1978)
            estimator on sampled alternatives. Predictions always use quadrature.
        nodes: of the quadrature, in hours and in wages, for each chooser. The default is
            [32, 16] for one chooser and [10, 4] for two.
        draws: how many alternatives are sampled beside the observed one, 70 by default.
        seed: for the sampled alternatives.
        hold_wages: in predictions, let all of a person's offers pay one wage, as the paper does
            (eq. 7.6 and §9). It is a worker's observed wage, and for anyone else is averaged over
            the estimated offers. The likelihood stays as it is.
    """

    offers: tuple[Offers, ...]
    """For each chooser."""
    integration: Integration
    recipe: Recipe = eqx.field(static=True, repr=False)

    nodes = shortcut("integration.nodes")
    draws = shortcut("integration.draws")
    seed = shortcut("integration.seed")

    @recorded
    def __init__(
        self,
        household: Household,
        taxes: Taxes,
        *,
        hours_range: Sequence[float],
        time_endowment: float,
        peaks: Mapping[str, Sequence[float]] | None = None,
        utility: str | Utility = "quadratic",
        shifters: Mapping[str, str] | None = None,
        sample: Literal["everyone", "workers"] = "everyone",
        offer_shape: bool = False,
        fixed_cost: bool | Sequence[str] = False,
        income_floor: float | None = None,
        integration: Literal["quadrature", "sampled"] = "quadrature",
        nodes: Sequence[int] | None = None,
        draws: int | None = None,
        seed: int = 0,
        hold_wages: bool = False,
    ) -> None:
        self.budget = Budget(household, _differentiable(taxes))
        self.budget.refuse_joint_wages()
        choosers = household.choosers
        self.preferences = Preferences(
            choosers,
            utility=utility,
            time_endowment=time_endowment,
            fixed_cost=fixed_cost,
            shifters=shifters,
            income_floor=income_floor,
        )
        require_choice("sample", sample, ("everyone", "workers"), "sample")
        wages_given = sample == "workers"
        _check_hold_wages(hold_wages, wages_given)
        least, most = checked_hours(hours_range, self.time_endowment)
        named_peaks = checked_peaks(peaks, least, most)
        self.offers = tuple(
            Offers(name, least, most, named_peaks, bool(offer_shape), wages_given, bool(hold_wages))
            for name in choosers
        )
        if not wages_given:
            _require_wage_equations(household)
        self.integration = Integration.of(len(choosers), integration, nodes, draws, seed)
        self.within = tuple(ANY_HOURS for _ in choosers)

        costs = self.preferences.cost_terms
        terms = self.form.terms + costs + [term for each in self.offers for term in each.terms]
        if len(choosers) == 2 and not wages_given:
            terms.append("offers.both")
        shiftable = self.form.shiftable + costs + countable_terms(self.offers)
        self.preferences.check_terms(terms, shiftable)
        self.unobserved = UnobservedTastes().over(terms)
        self.block_size(None)  # refuses too many nodes

    @property
    def _wages_given(self) -> bool:
        return self.offers[0].wage_given

    @property
    def _wages_held(self) -> bool:
        return self.offers[0].wage_held

    # The likelihood

    @property
    def _for_likelihood(self) -> Self:
        """With wages that differ from offer to offer, whatever predictions hold."""
        if not self._wages_held:
            return self
        offers = tuple(dataclasses.replace(each, wage_held=False) for each in self.offers)
        return with_parts(self, offers=offers)

    def household_loglik(self, coefficients: Array, household: JobsSample) -> Float[Array, ""]:
        kind = HouseholdType(coefficients, jnp.zeros(0))
        return self._for_likelihood._log_probability(kind, household)

    def _log_probability(self, kind: HouseholdType, household: JobsSample) -> Float[Array, ""]:
        """ln [V(observed job) / ∫ V]: Dagsvik and Strøm (1988), eqs. 3.5-3.6 and 4.11-4.14.

        Here V is the paper's times g₁/g₀. There is one `kind` of household, whose coefficients hold
        its traits. A menu's utilities are ln (V · weight).
        """
        menu = self._compared_with(household, kind.coefficients)
        assert menu.offers is not None
        of_observed = (menu.values + menu.offers)[menu.chosen]
        # ln V(observed) - ln Σ V · weight
        value = -logit.log_sum(menu.utilities - of_observed)
        return jnp.where(self._is_in_sample(household), value, 0.0)

    def _compared_with(self, household: JobsSample, coefficients: Array) -> Menu:
        """The points of quadrature, or sampled jobs with weights relative to the observed one's."""
        kind = HouseholdType(coefficients, jnp.zeros(0))
        if self.draws is None:
            return self.menu(kind, household)
        key = jax.random.fold_in(jax.random.key(self.seed), household.number)
        observed = self._observed_jobs(kind, household)
        _, menu = self._among_sampled(coefficients, household, observed, key, self.draws)
        return dataclasses.replace(menu, log_mass=menu.log_mass - menu.log_mass[menu.chosen])

    def loglik_derivatives(self, params: Params, sample: JobsSample, weights: Array) -> Derivatives:
        if not (type(self) is LatentJobs and self.form.is_linear):
            return super().loglik_derivatives(params, sample, weights)
        of_wages = np.flatnonzero([term.startswith(_WAGE_TERMS) for term in self.tastes.terms])

        def of_household(coefficients: Array, household: JobsSample) -> Derivatives:
            menu_at = partial(self._for_likelihood._compared_with, household)
            found = tuned.derivatives(menu_at, coefficients, of_wages)
            return jax.tree.map(lambda x: jnp.where(self._is_in_sample(household), x, 0.0), found)

        by_household = jax.vmap(of_household)(sample.design.coefficients(params), sample)
        return sample.design.carry(by_household, weights)

    def _observed_jobs(self, kind: HouseholdType, household: JobsSample) -> list[Jobs]:
        hours, names = household.circumstances.hours, self.household.choosers
        jobs = [Jobs(hours[name], household.log_wage[name], jnp.zeros(())) for name in names]
        if not self._wages_held:
            return jobs
        by_term = Params(self.tastes.terms, kind.coefficients)
        return [
            held_wages.with_held_wage(offers, by_term, jobs[k], kind.shocks[k])
            for k, offers in enumerate(self.offers)
        ]

    def _menu_of(
        self,
        coefficients: Float[Array, " terms"],
        household: JobsSample,
        jobs: Sequence[Jobs],
        chosen: Array | int = 0,
    ) -> Menu:
        """The menu of each chooser's `jobs`, which broadcast together.

        `Menu.utilities` then adds up ln V = φ + ln g and the points' log weights.
        """
        circumstances = household.circumstances
        job_of = dict(zip(self.household.choosers, jobs, strict=True))
        by_term = dict(Params(self.tastes.terms, coefficients))
        by_term |= {term: by_term[term] + added for term, added in household.more_offers.items()}

        # Consumption, eq. 6.1. A job's wage is taken relative to the observed one, so that scaling
        # the observed wage scales every offer.
        hours, pay = {name: job.hours for name, job in job_of.items()}, {}
        for name, job in job_of.items():
            relative_wage = jnp.exp(job.log_wage - household.log_wage[name])
            pay[name] = circumstances.wages[name] * (job.hours * relative_wage)
        tax, net_income = self.taxes.amounts(tax_unit(circumstances, hours, pay))

        # The spouses' offers are independent, eqs. 4.8-4.10, but for the share g₁₁.
        log_offers = sum(each.log_density(by_term, job_of[each.earner]) for each in self.offers)
        if "offers.both" in by_term:
            both_work = (jobs[0].hours > 0) & (jobs[1].hours > 0)
            log_offers += by_term["offers.both"] * both_work
        # In units of utility, and so negative for a cost.
        works = {name: job.hours > 0 for name, job in job_of.items()}
        costs = sum(by_term[f"fixed_cost.{name}"] * works[name] for name in self.fixed_costs)

        def flat(values: Any) -> Float[Array, " alternatives"]:
            return jnp.broadcast_to(values, tax.shape).astype(float).ravel()

        return Menu(
            form=self.form,
            time_endowment=self.time_endowment,
            coefficients=coefficients[: len(self.form.terms)],
            hours=jnp.stack([flat(job.hours) for job in jobs], -1),
            earnings=jnp.stack([flat(earned) for earned in pay.values()], -1),
            net_income=flat(net_income),
            tax=flat(tax),
            constants=flat(costs),
            idle_constant=jnp.zeros(()),
            offers=flat(log_offers),
            log_mass=flat(sum(job.log_weight for job in jobs)),
            chosen=jnp.asarray(chosen),
            types_given_choice=self._wages_held,
        )

    def menu(self, kind: HouseholdType, household: JobsSample) -> Menu:
        """Of the points of quadrature, over which a sum is the integral in the denominator."""
        choosers = len(self.offers)
        offsets = halton(household.number, choosers) - 0.5
        jobs, chosen = [], jnp.zeros((), int)
        for k, observed in enumerate(self._observed_jobs(kind, household)):
            offers = self.offers[k]
            centre = household.centre[offers.earner]
            points = grid(offers, self.nodes, self.within[k], centre, observed, offsets[k])
            # Not working is the first point, and the observed job the last.
            size = len(points.hours)
            chosen = chosen * size + (observed.hours > 0) * (size - 1)
            # The first of two choosers runs down the rows, so that all pairs of jobs are there.
            shape = (-1, 1) if k < choosers - 1 else (-1,)
            jobs.append(Jobs(*(field.reshape(shape) for field in points)))
        return self._menu_of(kind.coefficients, household, jobs, chosen)

    def _among_sampled(
        self,
        coefficients: Float[Array, " terms"],
        household: JobsSample,
        kept: Sequence[Jobs],
        key: PRNGKeyArray,
        draws: int,
    ) -> tuple[list[Jobs], Menu]:
        """The jobs `kept` and so many sampled ones, and their menu under McFadden's correction."""
        keys = jax.random.split(key, len(kept))
        jobs = [
            sampled(each, keys[k], draws, self.within[k], household.centre[each.earner], kept[k])
            for k, each in enumerate(self.offers)
        ]
        return jobs, self._menu_of(coefficients, household, jobs)

    def alternatives(self, sample: JobsSample) -> int:
        limits = zip(self.offers, self.within, strict=True)
        return int(np.prod([grid_size(offers, self.nodes, within) for offers, within in limits]))

    # Estimation

    def first_stages(self, data: pd.DataFrame) -> dict[str, Model]:
        if not (self._wages_given and self.budget.wage_equations):
            return {}
        self.budget.read(data)  # so that one error lists every fault, before any estimation
        return self.budget.wage_equations

    def adapted_to(self, data: pd.DataFrame) -> Self:
        sample, offers = read_sample(self, data)
        preferences = self.preferences.in_units_of(sample.circumstances)
        return with_parts(self, preferences=preferences, offers=offers)

    def _learnt(self) -> dict[str, Any]:
        return super()._learnt() | {"offers": [offers.learnt for offers in self.offers]}

    def _having_learnt(self, learnt: Mapping[str, Any]) -> Self:
        offers = tuple(map(Offers.having_learnt, self.offers, learnt["offers"]))
        return with_parts(super()._having_learnt(learnt), offers=offers)

    def prepare(self, data: pd.DataFrame) -> JobsSample:
        if not (self._wages_given or self.offers[0].centre_terms):
            remedy = "Call diffls.fit first, and use the fit's model."
            raise InputError("model", "its points of integration come from the data.", remedy)
        if self._wages_held and codebook.predicting():
            cause = "predict(data) reads no hours or wages, and hold_wages needs them."
            raise InputError("data", cause, "Use on(data).predict(), or a fit without hold_wages.")
        sample, _ = read_sample(self, data)
        _, net_income = amounts_of(self.taxes, sample.circumstances, sample.circumstances.hours)
        self.refuse_undefined(data, net_income[:, None])
        return sample

    def repredicted(self, sample: JobsSample, first_stages: Mapping[str, Any]) -> JobsSample:
        circumstances, _ = self.budget.repredicted(sample.circumstances, first_stages)
        return dataclasses.replace(sample, circumstances=circumstances)

    def _is_in_sample(self, sample: JobsSample) -> Bool[Array, "*households"]:
        hours = [sample.circumstances.hours[each.earner] for each in self.offers]
        hours = (jnp if is_tracing() else np).stack(hours, -1)
        inside = is_within(hours, self.within)
        return inside & (hours > 0).all(-1) if self._wages_given else inside

    def frequencies(self, sample: JobsSample) -> Weights | None:
        return 1.0 * np.asarray(self._is_in_sample(sample))

    def _special_parameters(self) -> Mapping[str, Parameter]:
        of_offers = {p.name: p for offers in self.offers for p in offers.parameters}
        return {**super()._special_parameters(), **of_offers}

    def require_identified(self, free: Sequence[str]) -> None:
        review.refuse_rivals(self.offers, self.tastes.terms, free)

    def _with_integration(self, **changes: Any) -> Self:
        return with_parts(self, integration=dataclasses.replace(self.integration, **changes))

    def _start_for_one_type(self, sample: JobsSample, preliminary_fit: PreliminaryFit) -> Values:
        if self.draws is None:
            on_sampled_jobs = self._with_integration(draws=DEFAULT_DRAWS)
            return preliminary_fit(on_sampled_jobs, sample=sample).params
        # With wage offers and any powers held, the log-likelihood is concave.
        wages = {
            p.name: p.start for each in self.offers for p in each.parameters if "wage" in p.name
        }
        return preliminary_fit(self, {}, hold=wages | self.form.held_at_first).params

    def block_size(self, sample: JobsSample | None) -> int:
        if self._wages_held:  # whose types have about as many jobs between them
            return self._for_likelihood.block_size(sample)
        for_draws = max(POINTS_A_BLOCK // (self.draws or 1), 1)
        return min(super().block_size(sample), for_draws)

    # Predictions

    @also_accepts(own="coefficients")
    def types(
        self, coefficients: Array, household: JobsSample
    ) -> tuple[HouseholdType, Float[Array, " types"]]:
        """If wages are held, one for each wage that those who do not work may have."""
        if not self._wages_held:
            return super().types(coefficients, household)
        return held_wages.types(coefficients, len(self.offers), self.nodes[1])

    @also_accepts(own="coefficients")
    def over_types(
        self,
        function: Callable[[HouseholdType], PyTree],
        coefficients: Array,
        household: JobsSample,
    ) -> tuple[PyTree, Float[Array, " types"]]:
        if not self._wages_held:
            return super().over_types(function, coefficients, household)
        types, log_chances = self.types(coefficients, household)
        return jax.vmap(function)(types), log_chances

    def draw(self, params: Values, sample: JobsSample, key: PRNGKeyArray) -> Outcomes:
        """Hours and wages, missing for non-workers, by choosing again and again among new draws.

        Each round leaves the model's distribution as it is, and forgets the start almost surely.
        """
        if self._wages_held:  # draws replace the observed outcomes, and so must not rest on them
            return self._for_likelihood.draw(params, sample, key)

        def of_household(coefficients: Array, household: JobsSample, key: Array) -> list[Jobs]:
            def choose(kept: list[Jobs], key: PRNGKeyArray) -> tuple[list[Jobs], None]:
                for_jobs, for_choice = jax.random.split(key)
                jobs, menu = self._among_sampled(
                    coefficients, household, kept, for_jobs, _JOBS_A_ROUND
                )
                best = jax.random.categorical(for_choice, menu.utilities)
                return jax.tree.map(lambda field: field[best], jobs), None

            start = []
            for offers, within in zip(self.offers, self.within, strict=True):
                middling_hours = jnp.asarray(offers.edges(within).mean())
                start.append(Jobs(middling_hours, household.centre[offers.earner], jnp.zeros(())))
            last, _ = jax.lax.scan(choose, start, jax.random.split(key, _ROUNDS_OF_CHOICE))
            return last

        rows = sample.design.coefficients(params), sample, jax.random.split(key, len(sample.number))
        drawn = map_over_blocks(lambda block: jax.vmap(of_household)(*block), rows)
        outcomes: Outcomes = {}
        for name, job in zip(self.household.choosers, drawn, strict=True):
            wage = sample.circumstances.wages[name] * jnp.exp(job.log_wage - sample.log_wage[name])
            outcomes[f"hours.{name}"] = job.hours
            outcomes[f"wage.{name}"] = jnp.where(job.hours > 0, wage, jnp.nan)
        return outcomes

    @property
    def scalable(self) -> tuple[str, ...]:
        return (*self.budget.scalable, *countable_terms(self.offers))

    def elasticity_inputs(self, sample: JobsSample) -> tuple[str, ...]:
        return self.budget.scalable

    def rescale(self, sample: JobsSample, factors: Mapping[str, Any]) -> JobsSample:
        log = jnp.log if is_tracing() else np.log
        more_offers = {
            term: added + log(factors[term]) if term in factors else added
            for term, added in outside_jit(sample.more_offers).items()
        }
        circumstances = sample.circumstances.scaled(factors)
        return dataclasses.replace(sample, circumstances=circumstances, more_offers=more_offers)

    def with_taxes(self, taxes: Taxes) -> Self:
        return super().with_taxes(_differentiable(taxes))

    @property
    def _hours_range(self) -> Sequence[tuple[float, float]]:
        return [(offers.least, offers.most) for offers in self.offers]

    def _smooth_offers(self, coefficients: Array, hours: Array) -> Array | float:
        by_term = Params(self.tastes.terms, coefficients)
        return sum(each.shape(by_term, h) for each, h in zip(self.offers, hours, strict=True))

    # The summary

    @property
    def _basis(self) -> tuple[str, ...]:
        return (held_wages.NOTE,) if self._wages_held else ()

    @property
    def bands(self) -> dict[str, dict[Any, float]]:
        return {offers.earner: offers.bands for offers in self.offers}

    def _observed_classes(self, sample: JobsSample) -> dict[str, pd.Categorical]:
        hours = sample.circumstances.hours
        return {name: classes_of(hours[name], bands) for name, bands in self.bands.items()}

    def observed(self, sample: JobsSample) -> Sequence[Any]:
        hours = [sample.circumstances.hours[each.earner] for each in self.offers]
        if self._wages_given:
            return hours
        log_wages = [sample.log_wage[each.earner] for each in self.offers]
        return hours + [np.where(h > 0, w, 0.0) for h, w in zip(hours, log_wages, strict=True)]

    @property
    def outcome_space(self) -> object:
        sampled_jobs = None
        if self.draws is not None:
            centres = [offers.centre_by_term for offers in self.offers]
            sampled_jobs = self.draws, self.seed, centres, self.offers[0].peaks
        return self._hours_range, self._wages_given, self.within, sampled_jobs

    def review_sample(self, sample: JobsSample) -> Review:
        jobs = review.of_sample(self.offers, sample.under_least, self.frequencies(sample))
        idle = review.of_idle_arguments(self.budget, self._wages_given, self.integration)
        return self.budget.review(sample.circumstances) + jobs + idle

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: JobsSample, weights: Weights
    ) -> Review:
        if self._wages_held:  # which are outcomes, and would flatter the fit
            return self._for_likelihood.review(params, covariance, sample, weights)
        coarse = self._with_integration(draws=None)
        fine = coarse._with_integration(nodes=tuple(2 * number for number in self.nodes))
        # Estimates on sampled jobs do not depend on the quadrature, so it cannot move them.
        at_stake = covariance if self.draws is None else None
        error = accuracy.of_quadrature(coarse, fine, params, at_stake, sample, weights)
        floor = review.of_floor(coarse, params, sample, weights)
        return logit_review.of_choices(self, params, sample, weights) + error + floor


def _differentiable(taxes: Taxes) -> Taxes:
    remedy = "Write the rules as a tax file or a class."
    require_taxes(taxes).require_derivatives("The latent job model", remedy)
    return taxes


def _check_hold_wages(hold_wages: Any, wages_given: bool) -> None:
    if not isinstance(hold_wages, bool | np.bool_):
        raise InputError("hold_wages", f"cannot use {hold_wages!r}.", "Give true or false.")
    if hold_wages and wages_given:
        cause = 'sample = "workers" takes every wage as given already.'
        raise InputError("hold_wages", cause, "Leave it out.")


def _require_wage_equations(household: Household) -> None:
    for name in household.choosers:
        if household.earners[name].wage_equation is None:
            remedy = 'Add one for the terms of the wage offers, or set sample = "workers".'
            raise InputError(f"earners.{name}", "there is no wage_equation.", remedy)
