"""The social marginal cost of public funds (Bessho and Hayashi 2014)."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from diffls.errors import InputError, located, require_choice, require_number
from diffls.inference.results import Estimate
from diffls.labels import Labels, capitalised
from diffls.models.core.budget import refuse_undefined
from diffls.models.core.parameters import Params
from diffls.models.logit.capabilities import HasMenus, require
from diffls.models.logit.menu import NO_CHANGE, Menu
from diffls.numerics.blocks import added
from diffls.numerics.passes import Pass, by_row
from diffls.policy.core import effects
from diffls.policy.core.calibration import Calibration, Choice, posterior
from diffls.policy.core.glossary import labels_of
from diffls.policy.core.levers import Levers, rules_of
from diffls.policy.core.members import Members
from diffls.policy.core.population import Population
from diffls.policy.core.scenario import Scenario
from diffls.policy.households import distribution
from diffls.policy.households.social_weights import AVERSE, NEUTRAL, Society, size_and_full_income
from diffls.tables import Summarised, Summary, Table
from diffls.taxes.wording import name_in_words

_KEYS = ["parameter", "social_weights", "inequality_aversion"]


@dataclass(frozen=True, eq=False, repr=False)
class MarginalCost(Summarised):
    """The result of `marginal_cost`."""

    smcf: pd.Series
    """The loss in all draws over the revenue in all, by parameter, weighting and aversion."""
    exact: pd.Series
    draws: pd.DataFrame
    """Each draw's own ratio. Their mean is the paper's figure, which one draw can sway."""
    households: pd.DataFrame
    """Each household's mean "loss" and added "tax" by parameter, and their ratio, its "imcf"."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    by_group: pd.DataFrame | None = field(default=None, kw_only=True)
    """In a population, each group's own ratio at everyone's social weights, and its share of the
    added revenue. Weighted by those shares, the ratios add up to the whole's."""
    _labels: Labels = field(default_factory=Labels, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        quartiles = self.draws.quantile([0.25, 0.5, 0.75]).T
        quartiles.columns = ["lower_quartile", "median", "upper_quartile"]
        means = pd.DataFrame({"smcf": self.smcf, "exact": self.exact, "mean": self.draws.mean()})
        return pd.concat([means, quartiles], axis="columns").reset_index()

    def summary(self) -> Summary:
        title = "Social marginal cost of public funds (what society loses for 1 of revenue)"
        tables = {"smcf": self._table(title, self.to_frame(), self.notes)}
        if self.by_group is not None:
            tables["by group"] = self._table("The cost of funds by group", self.by_group, ())
        return Summary(tables, self.warnings)

    def _table(self, title: str, frame: pd.DataFrame, notes: tuple[str, ...]) -> Table:
        words = {
            "parameter": [capitalised(name_in_words(self._labels, x)) for x in frame.parameter]
        }
        if "group" in frame:
            words["group"] = list(map(self._labels.heading, frame.group))
        formats = dict.fromkeys(frame.select_dtypes("number"), ".3f")
        formats |= {"inequality_aversion": "g", "share_of_revenue": ".1%"}
        return Table(title, frame.assign(**words), notes, formats, headings={"smcf": "SMCF"})


def marginal_cost(
    estimates: Estimate | Population | Sequence[Estimate],
    rises: Mapping[str, float],
    *,
    social_weights: str | Sequence[str] = "equivalent-income",
    inequality_aversion: float | Sequence[float] = 1.0,
    responsiveness: float = 1.0,
    draws: int = 100,
    seed: int = 0,
    allow_unconverged: bool = False,
) -> MarginalCost:
    """SMCF = Σ β_i (-ΔU_i / λ_i) / Σ ΔR_i: what society loses for each further unit of revenue.

    Bessho and Hayashi (2014), eqs. 7-10, on the draws of `microsimulate`. λ is the marginal utility
    of income, R is tax, and the weights β are scaled to a mean of 1. `exact` is the limit as the
    rise shrinks and the draws grow, by autodiff. It misses the effect of moving a notch.

    Args:
        estimates: of a `DiscreteHours` or `LatentJobs` model, or a `Population` of such. A list,
            such as of singles' and couples', is pooled with its survey weights as given.
        rises: how much to add to each tax parameter in turn, as in `{"rates[0]": 0.01}`.
        social_weights: β, from household size n, full income M and equivalent income c*:
            "equivalent-income", c*^-ρ ∂c*/∂c (eq. 18); "full-income", (√n M)^-ρ (eq. 14);
            "equivalised-full-income", √n (M/√n)^-ρ (eq. 15); "size"; "root-size"; or "equal".
        inequality_aversion: ρ. Lists here and in `social_weights` give every combination.
        responsiveness: count each household that cuts its hours so many times (their §4.3).
        draws: of each household's errors.
        seed: for the draws.
        allow_unconverged: accept an estimate that did not converge.
    """
    given = [Members.of(each, allow_unconverged) for each in _listed(estimates)]
    pooled = [each for members in given for each in members]
    factor = require_number("responsiveness", responsiveness, 0, np.inf, "Give a positive factor.")
    society = Society(_weightings(social_weights, inequality_aversion), np.array(factor))
    calibrations = [Calibration(each, draws, seed, k) for k, each in enumerate(pooled)]
    samples = [_of_sample(calibration, rises, society) for calibration in calibrations]
    simulated = added(sample.simulated for sample in samples)
    exact = added(sample.exact for sample in samples)
    shown = [(kind, np.nan if kind in NEUTRAL else rho) for kind, rho in society.weightings]
    labels = pd.MultiIndex.from_tuples([(name, *x) for name in rises for x in shown], names=_KEYS)
    frame = pd.DataFrame(simulated.cost.reshape(draws, -1), columns=labels)
    is_population = len(given) == 1 and given[0].whole is not None
    names = list(given[0].by_name) if is_population else range(len(samples))
    households = pd.concat([x.households for x in samples], keys=names, names=["sample", None])
    notes = [
        calibrations[0].note,
        "SMCF pools the draws. The mean and the quartiles are those of each draw's own ratio.",
        "The parameters are taken as known, and the social weights have a mean of 1.",
        *dict.fromkeys(note for members in given for note in members.basis),
    ]
    if _listed(inequality_aversion) != [1.0] and all(
        kind in NEUTRAL for kind, _ in society.weightings
    ):
        notes.append("These social weights have no use for inequality_aversion.")
    if factor != 1:
        notes.append(f"A household that cuts its hours counts {factor:g} times.")
    result = MarginalCost(
        smcf=pd.Series(simulated.over_draws.cost.ravel(), labels, name="smcf"),
        exact=pd.Series(exact.cost.ravel(), labels, name="exact"),
        draws=frame,
        households=households if len(samples) > 1 else households.droplevel(0),
        notes=tuple(notes),
        warnings=_cautions(list(rises), society, simulated, exact),
        by_group=_by_group(dict(zip(names, samples, strict=True)), labels)
        if is_population
        else None,
        _labels=labels_of(given[0]),
    )
    return effects.announced(result, *given)


def _by_group(samples: Mapping[Any, "_OfSample"], labels: pd.Index) -> pd.DataFrame:
    simulated = [sample.simulated.over_draws for sample in samples.values()]
    exact = [sample.exact for sample in samples.values()]
    frames = {}
    for name, of_draws, of_limit in zip(samples, simulated, exact, strict=True):
        cost, share = of_draws.within(added(simulated))
        columns = {
            "smcf": cost,
            "exact": of_limit.within(added(exact))[0],
            "share_of_revenue": share,
        }
        frames[name] = pd.DataFrame(columns, labels)
    return pd.concat(frames, names=["group"]).reset_index()


def _listed(given: Any) -> list[Any]:
    """One value as a list of one. An empty list counts as a value, and is then refused."""
    return list(given) if isinstance(given, list | tuple) and given else [given]


def _weightings(kinds: Any, aversions: Any) -> tuple[tuple[str, float], ...]:
    for kind in _listed(kinds):
        require_choice("social_weights", kind, AVERSE + NEUTRAL, "weighting")
    pairs = itertools.product(
        _listed(kinds), map(distribution.checked_aversion, _listed(aversions))
    )
    return tuple(dict.fromkeys((kind, rho if kind in AVERSE else 0.0) for kind, rho in pairs))


class _Sums(NamedTuple):
    """Over households, with their survey weights."""

    households: Float[np.ndarray, " draws"]
    irregular: Float[np.ndarray, " draws"]
    squares: Float[np.ndarray, "draws weightings"]
    weights: Float[np.ndarray, "draws weightings"]
    loss: Float[np.ndarray, "draws parameters weightings"]
    tax: Float[np.ndarray, "draws parameters"]

    @classmethod
    def of(cls, beta: Any, irregular: Any, loss: Any, tax: Any) -> "_Sums":
        """One household's terms."""
        return cls(np.ones(()), 1.0 * irregular, beta**2, beta, loss[:, None] * beta, tax)

    @property
    def cost(self) -> Float[np.ndarray, "draws parameters weightings"]:
        """Eq. 10, with the social weights scaled to a mean of 1."""
        mean_weight = self.weights / self.households[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.loss / mean_weight[:, None] / self.tax[..., None]

    @property
    def over_draws(self) -> "_Sums":
        return jax.tree.map(lambda x: x.sum(0, keepdims=True), self)

    def within(self, whole: "_Sums") -> tuple[np.ndarray, np.ndarray]:
        """A group's cost at the whole's scale of social weights, and its share of revenue."""
        cost = self._replace(weights=whole.weights, households=whole.households).cost
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.broadcast_to((self.tax / whole.tax)[..., None], cost.shape)
        return cost.ravel(), share.ravel()


class _OfSample(NamedTuple):
    simulated: _Sums
    exact: _Sums
    households: pd.DataFrame


def _of_sample(calibration: Calibration, rises: Any, society: Society) -> _OfSample:
    estimate, purpose = calibration.estimate, "The marginal cost of funds"
    model, sample = require(HasMenus, estimate.model, purpose), estimate.sample
    levers, steps = _levers(model, rises, purpose)
    with located("rises"):
        reformed = [model.with_taxes(levers.at(levers.values + step)) for step in steps]
    traits, weights = by_row(size_and_full_income, (model,), sample), estimate.population.weights
    constants, size = (model, levers, steps, society, estimate.point), model.block_size(sample)
    marginal = Pass(_marginal, constants, (sample, traits), size)
    reforms = [Scenario(each, each.rescale(sample, {})) for each in reformed]
    simulated, (losses, taxes) = calibration.margins(_simulated, reforms, society, traits)
    labels = estimate.population.labels
    refuse_undefined(labels, taxes)
    exact = jax.tree.map(lambda x: np.tensordot(weights, x, 1)[None], marginal.result())
    loss, tax = (pd.DataFrame(x, labels, list(rises)) for x in (losses, taxes))
    households = pd.concat({"loss": loss, "tax": tax, "imcf": loss / tax[tax != 0]}, axis="columns")
    return _OfSample(simulated, exact, households[weights > 0])


def _levers(
    model: HasMenus, rises: Any, purpose: str
) -> tuple[Levers, Float[np.ndarray, "parameters levers"]]:
    remedy = 'Give an amount other than zero for each parameter, as in {"rates[0]": 0.01}.'
    if not (isinstance(rises, Mapping) and rises):
        raise InputError("rises", f"cannot use {rises!r}.", remedy)
    system = rules_of(model, purpose)
    with located("rises"):
        places_by_rise = [Levers.of(system, [name]).places for name in rises]
        for name, rise in rises.items():
            if not require_number(name, rise, -np.inf, np.inf, remedy):
                raise InputError(name, "cannot use 0.", remedy)
    levers = Levers(system, tuple(dict.fromkeys(itertools.chain(*places_by_rise))))
    named = np.array([[place in places for place in levers.places] for places in places_by_rise])
    return levers, named * np.array(list(rises.values()), float)[:, None]


def _simulated(
    model: HasMenus, society: Society, traits: tuple, before: Choice, reforms: Choice
) -> tuple[_Sums, tuple[Array, Array]]:
    """One household's part in eq. 10, and its own loss and added tax."""
    loss, tax, cuts_hours = jax.vmap(burden, (None, 0))(before, reforms)
    copies = jnp.where(cuts_hours, society.responsiveness, 1.0)
    beta, irregular = society.weights(before.menu, traits)
    return _Sums.of(beta, irregular, copies * loss, copies * tax), (loss, tax)


def burden(
    before: Choice, after: Choice
) -> tuple[Float[Array, ""], Float[Array, ""], Bool[Array, ""]]:
    """The loss and the added tax of eq. 9, in money, and whether the household cuts its hours."""
    menu, slope = before.menu, before.of(before.menu.marginal_utility)
    fall = before.utility - after.utility
    in_cash = before.of(menu.net_income - after.menu.net_income)
    loss = jnp.where(slope > 0, fall * (jnp.abs(fall) > NO_CHANGE) / slope, in_cash)
    undefined = 0 * after.menu.net_income.sum()  # passes on any NaN, to be refused later
    added_tax = after.of(after.menu.tax) - before.of(menu.tax) + undefined
    return loss, added_tax, after.of(menu.hours).sum() < before.of(menu.hours).sum()


def _marginal(
    model: HasMenus, levers: Levers, steps: Any, society: Society, params: Params, rows: tuple
) -> _Sums:
    """A household that chose i moves to j at the rate P_j · max(dV_j - dV_i, 0)."""
    sample, traits = rows

    def of_type(menu: Menu, slopes: tuple, traits: tuple) -> _Sums:
        (value, tax, income), i = slopes, menu.chosen
        copies = jnp.where(menu.hours.sum(-1) < menu.hours[i].sum(), society.responsiveness, 1.0)
        moves = copies * menu.chances * jnp.maximum(value - value[:, i, None], 0)
        revenue = tax[:, i] + moves @ (menu.tax - menu.tax[i])
        return _Sums.of(*society.weights(menu, traits), -income[:, i], revenue)

    def of_household(menus: Menu, log_chances: Array, slopes: tuple, traits: tuple) -> _Sums:
        by_type = jax.vmap(of_type, (0, 0, None))(menus, slopes, traits)
        chances = jnp.exp(posterior(menus, log_chances))
        return jax.tree.map(lambda x: jnp.tensordot(chances, x, 1), by_type)

    def amounts(values: Array) -> tuple[Array, ...]:
        reformed = model.with_taxes(levers.at(values))
        menus, _ = reformed.menus(params, reformed.rescale(sample, {}))
        return jax.vmap(jax.vmap(lambda x: (x.values, x.tax, x.net_income)))(menus)

    def slopes_along(step: Array) -> tuple[Array, ...]:
        # Just past the start, since a rule may have a kink exactly there.
        return jax.jvp(amounts, (levers.values + 1e-7 * step,), (step,))[1]

    slopes = jax.vmap(slopes_along, out_axes=2)(steps)
    return jax.vmap(of_household)(*model.menus(params, sample), slopes, traits)


def _cautions(
    names: list[str], society: Society, simulated: _Sums, exact: _Sums
) -> tuple[str, ...]:
    cautions = []
    if share := float(exact.irregular[0] / exact.households[0]):
        cautions.append(
            f"{share:.2%} of households have no social weight or no money value, since utility "
            "does not rise with income at their choice or an income is not positive. Their loss "
            "is then the change in net income at observed hours, and a weight that is not defined "
            "is zero. Their taxes count."
        )
    effective_share = exact.weights[0] ** 2 / exact.squares[0] / exact.households[0]
    by_weighting = zip(society.weightings, effective_share, strict=True)
    if few := [f"{kind}, {rho:g}" for (kind, rho), share in by_weighting if share < 0.05]:
        cautions.append(
            f"A few households carry most of the social weight ({'; '.join(few)}), so those "
            "figures rest on their estimated preferences."
        )
    unclear = (np.sign(simulated.tax) != np.sign(simulated.tax.mean(0))) | (simulated.tax == 0)
    if doubtful := [name for name, x in zip(names, unclear.any(0), strict=True) if x]:
        cautions.append(
            f"In some draws, revenue from {', '.join(doubtful)} does not change or changes sign, "
            "so the mean of their ratios is not reliable. Read the SMCF and the exact figure."
        )
    backwards = exact.tax[0] * exact.loss[0, :, 0] < 0
    if losing := [name for name, x in zip(names, backwards, strict=True) if x]:
        cautions.append(
            f"Through {', '.join(losing)}, households and revenue lose or gain together. The "
            "negative figure is then no cost: the tax is past the peak of its revenue."
        )
    return tuple(cautions)
