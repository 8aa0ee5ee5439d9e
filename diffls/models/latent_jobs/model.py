"""Labour supply as a choice among unseen job offers (Dagsvik and Strøm 1988)."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray

from diffls.data.household import Household
from diffls.errors import InputError, Problems, require_choice, require_count
from diffls.models.core.budget import require_taxes, tax_unit
from diffls.models.core.model import Climb, Model, Outcomes, Review, Weights
from diffls.models.core.parameters import Parameter, Params, Values
from diffls.models.core.recipe import WithRecipe, recorded
from diffls.models.latent_jobs import review as jobs_review
from diffls.models.latent_jobs.offers import Jobs, Offers
from diffls.models.latent_jobs.sample import JobsSample, Seen, as_seen
from diffls.models.logit import accuracy
from diffls.models.logit.hours_choice import HoursChoice, span
from diffls.models.logit.menu import Menu
from diffls.models.logit.mixed_logit import Type, normal_rule
from diffls.models.logit.tastes import Tastes
from diffls.models.logit.utility import Utility, form_of
from diffls.numerics import logit
from diffls.numerics.blocks import map_over_blocks
from diffls.numerics.draws import halton
from diffls.taxes import Taxes

_DEFAULT_NODES = {1: (32, 16), 2: (10, 4)}
_DEFAULT_DRAWS = 70
_RESAMPLINGS, _PROPOSALS = 8, 127


class LatentJobs(HoursChoice, WithRecipe):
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
    """

    offers: tuple[Offers, ...] = eqx.field(static=True)
    nodes: tuple[int, int] = eqx.field(static=True)
    draws: int | None = eqx.field(static=True)
    seed: int = eqx.field(static=True)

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
    ) -> None:
        self._adopt(household, _readable(taxes))
        choosers = household.choosers
        self._prefer(form_of(utility, choosers, income_floor), time_endowment, fixed_cost, shifters)
        require_choice("sample", sample, ("everyone", "workers"), "sample")
        require_choice("integration", integration, ("quadrature", "sampled"), "method")
        ends = _checked_hours(hours_range, peaks, self.time_endowment)
        self.offers = tuple(
            Offers(n, *ends, bool(offer_shape), sample == "workers") for n in choosers
        )
        for name in choosers * (sample == "everyone"):
            if household.earners[name].wage_equation is None:
                remedy = 'Add one for the terms of the wage offers, or set sample = "workers".'
                raise InputError(f"earners.{name}", "there is no wage_equation.", remedy)
        nodes = _DEFAULT_NODES[len(choosers)] if nodes is None else nodes
        if not (isinstance(nodes, list | tuple) and len(nodes) == 2):
            raise InputError("nodes", f"cannot use {nodes!r}.", "Give two numbers, as in [10, 4].")
        for number, most in zip(nodes, (500, 75), strict=True):
            require_count("nodes", number, least=2, most=most)
        if draws is not None and integration != "sampled":
            raise InputError("draws", "quadrature takes none.", 'Set integration = "sampled".')
        require_count("draws", _DEFAULT_DRAWS if draws is None else draws, most=100_000)
        require_count("seed", seed, least=0)
        self.nodes, self.seed = (int(nodes[0]), int(nodes[1])), int(seed)
        self.draws = int(draws or _DEFAULT_DRAWS) if integration == "sampled" else None
        terms = self.form.terms + self._cost_terms + [t for each in self.offers for t in each.terms]
        terms += ["offers.both"] * (len(choosers) == 2 and sample == "everyone")
        self._check_terms(terms, self.form.shiftable + self._cost_terms + self._countable)
        self._mix(Tastes(tuple(terms)), normal_rule("halton", None, 0), None)
        self.block_size(None)  # refuses too many nodes

    @property
    def _countable(self) -> list[str]:
        return [term for each in self.offers for term in each.countable]

    @property
    def _wages_given(self) -> bool:
        return self.offers[0].wage_given

    def with_taxes(self, taxes: Taxes) -> Self:
        return super().with_taxes(_readable(taxes))

    def first_stages(self, data: pd.DataFrame) -> dict[str, Model]:
        return super().first_stages(data) if self._wages_given else {}

    def require_identified(self, free: Sequence[str]) -> None:
        jobs_review.refuse_rivals(self.offers, self.tastes.terms, free)

    def _sample(self, data: pd.DataFrame, offers: Sequence[Offers] | None) -> tuple:
        """The sample, and the offers with their centres, which are fitted here unless given."""
        if self._wages_given:
            self._require_wages()
        with Problems() as problems:
            with problems.check():
                given = self._regressors(data)
            own = self._read(data)
            earners = self.household.earners
            seen = [Seen.of(data, o, own, earners[o.earner].wage_equation) for o in self.offers]
        offers = offers or [o.fitted(*x) for o, x in zip(self.offers, seen, strict=True)]
        given |= {o.name("log_wage"): x.terms for o, x in zip(offers, seen, strict=True) if x.terms}
        own, fields = as_seen(own, offers, seen)
        number = self._numbers(data, dataclasses.replace(own, tax_inputs={}), given)
        more = {term: np.zeros(len(data)) for term in self._countable}
        design = self.tastes.design(data, given, number)
        return JobsSample(own, design, number, more_offers=more, **fields), tuple(offers)

    def adapted_to(self, data: pd.DataFrame) -> Self:
        sample, offers = self._sample(data, self.offers if self.offers[0].centre else None)
        return self._in_units_of(sample.circumstances)._replace(offers=offers)

    def prepare(self, data: pd.DataFrame) -> JobsSample:
        if not (self._wages_given or self.offers[0].centre):
            remedy = "Call diffls.fit first, and use the fit's model."
            raise InputError("model", "its points of integration come from the data.", remedy)
        sample = self._sample(data, self.offers)[0]
        own = sample.circumstances
        self.refuse_undefined(data, self.taxes.net_income(tax_unit(own, own.hours, False))[:, None])
        return sample

    def _counts(self, sample: JobsSample) -> Any:
        hours = jnp.stack([sample.circumstances.hours[each.earner] for each in self.offers], -1)
        return self._inside(hours) & ((hours > 0).all(-1) | (not self._wages_given))

    def frequencies(self, sample: JobsSample) -> Weights | None:
        return 1.0 * np.asarray(self._counts(sample))

    @property
    def scalable(self) -> tuple[str, ...]:
        return (*super().scalable, *self._countable)

    def elasticity_inputs(self, sample: JobsSample) -> tuple[str, ...]:
        return super().scalable

    def rescale(self, sample: JobsSample, factors: Mapping[str, Any]) -> JobsSample:
        more = {
            term: added + jnp.log(factors[term]) if term in factors else added
            for term, added in sample.more_offers.items()
        }
        own = sample.circumstances.scaled(factors)
        return dataclasses.replace(sample, circumstances=own, more_offers=more)

    def _declared(self, sample: JobsSample) -> Mapping[str, Parameter]:
        return {
            **super()._declared(sample),
            **{p.name: p for o in self.offers for p in o.parameters},
        }

    def _first_start(self, sample: JobsSample, climb: Climb) -> Values:
        if self.draws is None:
            return climb(self._replace(draws=_DEFAULT_DRAWS)).params
        # With wage offers and any powers held, the log-likelihood is concave.
        wages = [p for each in self.offers for p in each.parameters if "wage" in p.name]
        return climb(
            self, {}, hold={p.name: p.start for p in wages} | self.form.held_at_first
        ).params

    def alternatives(self, sample: JobsSample) -> int:
        return int(
            np.prod([o.size(self.nodes, w) for o, w in zip(self.offers, self.within, strict=True)])
        )

    def block_size(self, sample: JobsSample | None) -> int:
        return min(super().block_size(sample), max(32_768 // (self.draws or 1), 1))

    @property
    def _hours_range(self) -> Sequence[tuple[float, float]]:
        return [(each.least, each.most) for each in self.offers]

    @property
    def bands(self) -> dict[str, dict[Any, float]]:
        return {each.earner: each.bands for each in self.offers}

    def _smooth_offers(self, coefficients: Array, hours: Array) -> Array | float:
        own = Params(self.tastes.terms, coefficients)
        return sum(each.shape(own, h) for each, h in zip(self.offers, hours, strict=True))

    def _observed(self, household: JobsSample) -> list[Jobs]:
        hours, names = household.circumstances.hours, self.household.choosers
        return [Jobs(hours[name], household.log_wage[name], jnp.zeros(())) for name in names]

    def _menu_of(
        self, coefficients: Array, household: JobsSample, jobs: Sequence[Jobs], chosen: Array
    ) -> Menu:
        """Of each chooser's jobs, which broadcast together."""
        own, named = household.circumstances, dict(Params(self.tastes.terms, coefficients))
        named |= {term: named[term] + added for term, added in household.more_offers.items()}
        by_name = dict(zip(self.household.choosers, jobs, strict=True))
        paid = {
            n: j.hours * jnp.exp(j.log_wage - household.log_wage[n]) for n, j in by_name.items()
        }
        tax, net_income = self.taxes.amounts(tax_unit(own, paid, spread=False))
        offers = sum(o.log_density(named, j) for o, j in zip(self.offers, jobs, strict=True))
        if "offers.both" in named:
            offers += named["offers.both"] * ((jobs[0].hours > 0) & (jobs[1].hours > 0))
        costs = sum(named[f"fixed_cost.{n}"] * (by_name[n].hours > 0) for n in self.fixed_costs)

        def flat(values: Any) -> Array:
            return jnp.broadcast_to(values, tax.shape).astype(float).ravel()

        return Menu(
            self.form,
            self.time_endowment,
            coefficients[: len(self.form.terms)],
            jnp.stack([flat(each.hours) for each in jobs], -1),
            jnp.stack([flat(own.wages[name] * hours) for name, hours in paid.items()], -1),
            flat(net_income),
            flat(tax),
            flat(costs),
            jnp.zeros(()),
            flat(offers),
            flat(sum(each.log_weight for each in jobs)),
            chosen,
        )

    def menu(self, kind: Type, household: JobsSample) -> Menu:
        jobs, chosen, choosers = [], jnp.zeros((), int), len(self.offers)
        offsets = halton(household.number, choosers) - 0.5
        for k, (each, seen) in enumerate(zip(self.offers, self._observed(household), strict=True)):
            grid = each.grid(
                self.nodes, self.within[k], household.centre[each.earner], seen, offsets[k]
            )
            chosen = chosen * len(grid.hours) + (seen.hours > 0) * (len(grid.hours) - 1)
            jobs.append(Jobs(*(x.reshape(-1, *[1] * (choosers - 1 - k)) for x in grid)))
        return self._menu_of(kind.coefficients, household, jobs, chosen)

    def _among_draws(
        self,
        own: Array,
        household: JobsSample,
        kept: Sequence[Jobs],
        key: PRNGKeyArray,
        number: int,
    ) -> tuple[list[Jobs], Array]:
        """The jobs `kept` and so many sampled ones, with utilities under McFadden's correction."""
        parts = zip(self.offers, jax.random.split(key, len(kept)), self.within, kept, strict=True)
        jobs = [o.sampled(k, number, w, household.centre[o.earner], job) for o, k, w, job in parts]
        return jobs, self._menu_of(own, household, jobs, jnp.zeros((), int)).utilities

    def _log_probability(self, kind: Type, household: JobsSample) -> Float[Array, ""]:
        seen, first = self._observed(household), jnp.zeros((), int)
        if self.draws is None:
            own = self._menu_of(kind.coefficients, household, seen, first).utilities[0]
            value = -jax.nn.logsumexp(self.utilities(kind, household) - own)
        else:
            key = jax.random.fold_in(jax.random.key(self.seed), household.number)
            _, utilities = self._among_draws(kind.coefficients, household, seen, key, self.draws)
            value = logit.log_probability(utilities, first)
        return jnp.where(self._counts(household), value, 0.0)

    def draw(self, params: Values, sample: JobsSample, key: PRNGKeyArray) -> Outcomes:
        """Hours and wages, missing for non-workers, by choosing again and again among new draws.

        Each round leaves the model's distribution as it is, and forgets the start almost surely.
        """

        def one(own: Array, household: JobsSample, key: PRNGKeyArray) -> list[Jobs]:
            def choose(kept: list[Jobs], key: PRNGKeyArray) -> tuple[list[Jobs], None]:
                first, second = jax.random.split(key)
                jobs, utilities = self._among_draws(own, household, kept, first, _PROPOSALS)
                best = jax.random.categorical(second, utilities)
                return jax.tree.map(lambda x: x[best], jobs), None

            start = [
                Jobs(jnp.asarray(o.edges(w).mean()), household.centre[o.earner], jnp.zeros(()))
                for o, w in zip(self.offers, self.within, strict=True)
            ]
            return jax.lax.scan(choose, start, jax.random.split(key, _RESAMPLINGS))[0]

        rows = sample.design.coefficients(params), sample, jax.random.split(key, len(sample.number))
        drawn = map_over_blocks(lambda block: jax.vmap(one)(*block), rows)
        outcomes: Outcomes = {}
        for name, job in zip(self.household.choosers, drawn, strict=True):
            wage = sample.circumstances.wages[name] * jnp.exp(job.log_wage - sample.log_wage[name])
            outcomes |= {
                f"hours.{name}": job.hours,
                f"wage.{name}": jnp.where(job.hours > 0, wage, jnp.nan),
            }
        return outcomes

    @property
    def outcome_space(self) -> object:
        sampled = self.draws and (
            self.draws,
            self.seed,
            [o.centre for o in self.offers],
            self.offers[0].peaks,
        )
        return self._hours_range, self._wages_given, self.within, sampled

    def review_sample(self, sample: JobsSample) -> Review:
        own = jobs_review.of_sample(self.offers, sample.under_least, self.frequencies(sample))
        return super().review_sample(sample) + own

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: JobsSample, weights: Weights
    ) -> Review:
        plain = self._replace(draws=None)
        finer = plain._replace(nodes=tuple(2 * number for number in self.nodes))
        known = covariance if self.draws is None else None
        error = accuracy.of_quadrature(plain, finer, params, known, sample, weights)
        floor = self._review_floor(*jobs_review.floored(plain, params, sample, weights))
        return self._review_choices(params, sample, weights) + error + floor


def _readable(taxes: Taxes) -> Taxes:
    require_taxes(taxes)
    taxes.require_derivatives("The latent job model", "Write the rules as a tax file or a class.")
    return taxes


def _checked_hours(
    hours_range: Any, peaks: Any, time_endowment: float
) -> tuple[float, float, tuple]:
    least, most = span("hours_range", hours_range)
    if most >= time_endowment:
        cause = f"{most:,g} hours leave nothing of the time endowment, {time_endowment:,g}."
        raise InputError("hours_range", cause, "Raise time_endowment, or lower the range.")
    if not isinstance(peaks, Mapping | None):
        raise InputError("peaks", f"cannot use {peaks!r}.", 'Write {"full_time": [2040, 2200]}.')
    found = tuple((name, *span(f"peaks.{name}", ends)) for name, ends in (peaks or {}).items())
    for name, start, end in found:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError("peaks", f"{name!r} cannot name a peak.", "Use a name like full_time.")
        if start < least or end > most:
            raise InputError(f"peaks.{name}", "it reaches beyond hours_range.", "Move one of them.")
    return least, most, found
