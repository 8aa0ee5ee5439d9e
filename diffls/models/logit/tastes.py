"""Tastes that differ between households unseen: random coefficients and latent classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.data.formulas import regressors
from diffls.errors import InputError, listing, require_choice, require_count
from diffls.models.core import panel
from diffls.models.core.factored import Design
from diffls.models.core.model import Review, Summit, Weights
from diffls.models.core.parameters import Parameter, Params, vector
from diffls.tables import Table

Regressors = Mapping[str, Mapping[str, Any]]
"""Each coefficient's regressors by parameter name. The intercept bears the coefficient's name."""

Types = tuple[Float[Array, "types terms"], Float[Array, " types"]]
"""A household's possible coefficients, and the logarithms of their chances."""

SIGNS = {"normal": 0.0, "log-normal": 1.0, "negative-log-normal": -1.0}
MAX_CLASSES = 20
_CLASS_STARTS = 6
# The one-sided 5% point, since a spread cannot be negative.
_TOLD_FROM_ZERO = 1.645


@dataclass(frozen=True)
class Tastes:
    """The same for all households that look alike."""

    terms: tuple[str, ...]

    are_common: ClassVar[bool] = True

    @property
    def dimensions(self) -> int:
        """How many standard normals they depend on."""
        return 0

    @property
    def classes(self) -> int:
        return 1

    @property
    def recast(self) -> tuple[str, ...]:
        """The coefficients whose parameters mean something else than under common tastes."""
        return ()

    @property
    def additive(self) -> list[int]:
        """The first coefficients, by position, that move those of all of many types alike."""
        return []

    def design(
        self, data: pd.DataFrame, given: Regressors, members: Int[np.ndarray, " rows"]
    ) -> Design:
        return Design.of(len(data), list(given.values()))

    def parameters(self, design: Design, declared: Mapping[str, Parameter]) -> list[Parameter]:
        return [declared.get(name, Parameter(name)) for name in design.names]

    def types(self, own: Array, normals: Float[Array, " dimensions"]) -> Types:
        return own[None], jnp.zeros(1)

    def indices(
        self,
        own: Array,
        normals: Float[Array, "points dimensions"],
        attributes: Float[Array, "terms alternatives"],
    ) -> Float[Array, "alternatives types"]:
        """Σ attribute · coefficient for every type, with types last so that sums run on vectors."""
        coefficients = jax.vmap(self.types, (None, 0))(own, normals)[0]
        return attributes.T @ coefficients.reshape(-1, len(self.terms)).T

    def starts(self, design: Design, common: Summit, households: float) -> list[dict[str, float]]:
        """From the estimates under common tastes."""
        return [dict(common.params)]

    def in_order(
        self, values: Mapping[str, float], design: Design, weights: Weights
    ) -> dict[str, float]:
        """The same distribution of tastes, with its parts labelled in the standard way."""
        return dict(values)

    def review(
        self, params: Params, covariance: pd.DataFrame, design: Design, weights: Weights
    ) -> Review:
        return Review()


@dataclass(frozen=True)
class RandomCoefficients(Tastes):
    """A random coefficient is x'b + (L z)_k, or plus or minus its exponential, for normal z."""

    random: tuple[tuple[str, str], ...]
    correlated: bool

    are_common: ClassVar[bool] = False

    @property
    def dimensions(self) -> int:
        return len(self.random)

    @property
    def recast(self) -> tuple[str, ...]:
        return tuple(term for term, distribution in self.random if SIGNS[distribution])

    @property
    def _spreads(self) -> dict[str, tuple[int, int]]:
        """The entries of L by name."""
        names = [term for term, _ in self.random]
        if not self.correlated:
            return {f"sd.{name}": (k, k) for k, name in enumerate(names)}
        entries = zip(*np.tril_indices(len(names)), strict=True)
        return {f"cholesky[{names[i]},{names[j]}]": (int(i), int(j)) for i, j in entries}

    def _root(self, entries: Array) -> Float[Array, "dimensions dimensions"]:
        rows, columns = np.array(list(self._spreads.values())).T
        unit = np.eye(self.dimensions)
        return (entries * unit[rows].T) @ unit[columns]

    def design(
        self, data: pd.DataFrame, given: Regressors, members: Int[np.ndarray, " rows"]
    ) -> Design:
        return Design.of(len(data), [*given.values(), *({name: 1.0} for name in self._spreads)])

    def parameters(self, design: Design, declared: Mapping[str, Parameter]) -> list[Parameter]:
        spreads = {
            name: Parameter(name, 1.0, lower=0.0, closed=True, even=True)
            for name, (row, column) in self._spreads.items()
            if row == column
        }
        kept = {name: parameter for name, parameter in declared.items() if name not in self.recast}
        return super().parameters(design, kept | spreads)

    def types(self, own: Array, normals: Float[Array, " dimensions"]) -> Types:
        common, drawn = self._parts(own, normals[None])
        return common + drawn.T @ self._placed, jnp.zeros(1)

    def indices(self, own: Array, normals: Array, attributes: Array) -> Array:
        # What all types share is multiplied, and differentiated, only once.
        common, drawn = self._parts(own, normals)
        varying = self._placed @ attributes
        added = varying[0][:, None] * drawn[0] if self.dimensions == 1 else varying.T @ drawn
        return (common @ attributes)[:, None] + added

    @property
    def additive(self) -> list[int]:
        return [k for k, term in enumerate(self.terms) if term not in self.recast]

    @property
    def _placed(self) -> Float[np.ndarray, "dimensions terms"]:
        return np.eye(len(self.terms))[[self.terms.index(term) for term, _ in self.random]]

    def _parts(
        self, own: Array, normals: Float[Array, "points dimensions"]
    ) -> tuple[Float[Array, " terms"], Float[Array, "dimensions points"]]:
        """The coefficients that are the same at every point, and what each point adds."""
        means, entries = jnp.split(own, [len(self.terms)])
        drawn = self._root(entries) @ normals.T
        if not self.recast:
            return means, drawn
        signs = np.array([[SIGNS[distribution]] for _, distribution in self.random])
        logs = jnp.where(signs != 0, (self._placed @ means)[:, None] + drawn, 0)
        kept = np.array([term not in self.recast for term in self.terms])
        return kept * means, jnp.where(signs != 0, signs * jnp.exp(logs), drawn)

    def starts(self, design: Design, common: Summit, households: float) -> list[dict[str, float]]:
        start = dict(common.params)
        diagonal = [name for name, (row, column) in self._spreads.items() if row == column]
        for (term, distribution), name in zip(self.random, diagonal, strict=True):
            # A coefficient that moves by `reach` moves a typical choice's log-odds by about 1.
            start[name] = reach = common.reach(term, households)
            if sign := SIGNS[distribution]:
                names, traits = design.block(self.terms.index(term))
                sizes = sign * traits @ [start[each] for each in names]
                logs = np.log(np.maximum(sizes, reach / 10))
                start |= dict(zip(names, np.linalg.lstsq(traits, logs)[0], strict=True))
                start[name] = min(reach / np.exp(logs.mean()), 0.5)
        return [start]

    def review(
        self, params: Params, covariance: pd.DataFrame, design: Design, weights: Weights
    ) -> Review:
        names, terms = list(self._spreads), [term for term, _ in self.random]
        first, second = np.tril_indices(len(terms), -1)
        labels = [f"sd of {term}" for term in terms]
        labels += [
            f"correlation of {terms[j]} and {terms[i]}" for i, j in zip(first, second, strict=True)
        ]

        def moments(entries: Array) -> Array:
            variance = self._root(entries) @ self._root(entries).T
            varies = jnp.diag(variance) > 0
            spread = jnp.sqrt(jnp.where(varies, jnp.diag(variance), 1.0))
            return jnp.append(varies * spread, (variance / spread / spread[:, None])[first, second])

        entries = vector(params, names)
        value, slope = map(
            np.asarray, jax.jit(lambda x: (moments(x), jax.jacfwd(moments)(x)))(entries)
        )
        error = np.sqrt(
            np.maximum(((slope @ covariance.loc[names, names].to_numpy()) * slope).sum(1), 0)
        )
        notes = [f"For {listing(self.recast)}, the parameters are those of the logarithm."]
        doubtful = [
            term
            for k, term in enumerate(terms)
            if value[k] <= _TOLD_FROM_ZERO * error[k] and covariance.to_numpy().any()
        ]
        warning = (
            f"The variance of {listing(doubtful)} is on the boundary of its range, zero, or cannot "
            "be told from it. The data show no such difference in tastes."
        )
        frame = pd.DataFrame({"quantity": labels, "estimate": value, "std_error": error})
        return Review(
            {"tastes": Table("Random coefficients", frame)} if self.correlated else {},
            notes=tuple(notes) * bool(self.recast),
            warnings=(warning,) * bool(doubtful),
        )


@dataclass(frozen=True)
class LatentClasses(Tastes):
    """Class c has the chance ∝ exp(z'g_c), and its own parameters or the intercepts `varying`."""

    number: int
    varying: tuple[str, ...] | None
    shares: str

    are_common: ClassVar[bool] = False

    @property
    def classes(self) -> int:
        return self.number

    @property
    def _labels(self) -> list[str]:
        return [f"class{k + 1}" for k in range(self.number)]

    def design(
        self, data: pd.DataFrame, given: Regressors, members: Int[np.ndarray, " rows"]
    ) -> Design:
        traits = regressors(data, self.shares, "model.class_shares")
        panel.per_household(data, traits.values, members, "model.class_shares")
        own, shared = list(given.values()), []
        if self.varying is not None:
            shared = [{n: x for n, x in terms.items() if n not in self.varying} for terms in own]
            own = [{term: 1.0} for term in self.varying]
        by_class = [
            {f"{c}.{n}": x for n, x in terms.items()} for c in self._labels for terms in own
        ]
        shares = [traits.with_intercept(f"share.{c}", f"share.{c}:") for c in self._labels[1:]]
        return Design.of(len(data), [*shared, *by_class, *shares])

    def _unlabelled(self, name: str) -> str:
        label, _, rest = name.partition(".")
        return rest if label in self._labels else name

    def parameters(self, design: Design, declared: Mapping[str, Parameter]) -> list[Parameter]:
        return [
            replace(declared.get(self._unlabelled(name), Parameter(name)), name=name)
            for name in design.names
        ]

    def types(self, own: Array, normals: Float[Array, " dimensions"]) -> Types:
        tastes, odds = jnp.split(own, [len(own) - self.number + 1])
        chances = jax.nn.log_softmax(jnp.append(0.0, odds))
        if self.varying is None:
            return tastes.reshape(self.number, -1), chances
        shared, intercepts = jnp.split(tastes, [len(self.terms)])
        placed = np.eye(len(self.terms))[[self.terms.index(term) for term in self.varying]]
        return shared + intercepts.reshape(self.number, -1) @ placed, chances

    def starts(self, design: Design, common: Summit, households: float) -> list[dict[str, float]]:
        """Classes that lie about the common estimates, as far apart as single choices can show."""
        names = list(self.varying or common.params)
        root = common.reaches(names, households)
        starts = []
        for random in map(np.random.default_rng, range(_CLASS_STARTS)):
            moves = random.normal(size=(self.number, len(names)))
            moves = (moves - moves.mean(0)) / np.sqrt(moves.var(0).sum()) @ root.T
            start = dict(common.params)
            for label, move in zip(self._labels, moves, strict=True):
                start |= {f"{label}.{n}": start[n] + x for n, x in zip(names, move, strict=True)}
            starts.append({name: start.get(name, 0.0) for name in design.names})
        return starts

    def _shares(
        self, values: Mapping[str, Any], design: Design
    ) -> Float[np.ndarray, "rows classes"]:
        odds = np.asarray(design.coefficients(values))[:, 1 - self.number :]
        odds = np.column_stack([np.zeros(len(odds)), odds])
        return np.exp(odds - np.logaddexp.reduce(odds, 1, keepdims=True))

    def in_order(
        self, values: Mapping[str, float], design: Design, weights: Weights
    ) -> dict[str, float]:
        """With the largest class first."""
        order = np.argsort(-weights @ self._shares(values, design), kind="stable")
        was = {new: self._labels[old] for new, old in zip(self._labels, order, strict=True)}
        ordered = {}
        for name in values:
            label, _, rest = name.partition(".")
            if label == "share":
                own, colon, trait = rest.partition(":")
                new, base = (
                    values.get(f"share.{was[c]}{colon}{trait}", 0.0) for c in (own, "class1")
                )
                ordered[name] = new - base
            else:
                ordered[name] = values[f"{was[label]}.{rest}" if label in was else name]
        return ordered

    def review(
        self, params: Params, covariance: pd.DataFrame, design: Design, weights: Weights
    ) -> Review:
        shares = np.average(self._shares(params, design), 0, weights)
        warning = f"A class has only {shares.min():.1%} of households. Try fewer classes."
        return Review(
            statistics={
                f"share in {c}": float(x) for c, x in zip(self._labels, shares, strict=True)
            },
            warnings=(warning,) * bool(shares.min() < 0.02),
        )


@dataclass(frozen=True)
class TasteOptions:
    """The user's arguments, checked as far as they can be before the coefficients are known."""

    random: tuple[tuple[str, str], ...] = ()
    correlated: bool = False
    classes: int = 1
    varying: tuple[str, ...] | None = None
    shares: str = ""

    @classmethod
    def of(
        cls, random: Any, correlated: bool, classes: int, varying: Any, shares: str
    ) -> "TasteOptions":
        if isinstance(random, list | tuple):
            random = dict.fromkeys(random, "normal")
        if not isinstance(random, Mapping | None):
            remedy = 'Give distributions by coefficient, as in {"consumption": "normal"}.'
            raise InputError("random", f"cannot use {random!r}.", remedy)
        pairs = tuple((random or {}).items())
        for term, distribution in pairs:
            require_choice(f"random.{term}", distribution, SIGNS, "distribution")
        require_count("classes", classes, most=MAX_CLASSES)
        if correlated and len(pairs) < 2:
            cause = "it takes two or more random coefficients."
            raise InputError("correlated", cause, "Add another to random, or leave this out.")
        if pairs and classes > 1:
            cause = "random coefficients and latent classes describe the same differences."
            raise InputError("classes", cause, "Use one or the other.")
        for key, value in (("class_intercepts", varying), ("class_shares", shares)):
            if value and classes == 1:
                raise InputError(key, "there is only one class.", "Set classes to 2 or more.")
        if varying is not None and not (isinstance(varying, list | tuple) and varying):
            raise InputError("class_intercepts", f"cannot use {varying!r}.", "List coefficients.")
        varying = None if varying is None else tuple(dict.fromkeys(varying))
        return cls(pairs, bool(correlated), int(classes), varying, shares)

    def over(self, terms: Sequence[str], open_terms: Sequence[str]) -> Tastes:
        """The tastes of a model with these coefficients, of which `open_terms` may differ."""
        for term, _ in self.random:
            require_choice(f"random.{term}", term, open_terms, "coefficient that can be random,")
        for term in self.varying or ():
            require_choice("class_intercepts", term, open_terms, "coefficient that can differ,")
        if self.random:
            return RandomCoefficients(tuple(terms), self.random, self.correlated)
        if self.classes > 1:
            return LatentClasses(tuple(terms), self.classes, self.varying, self.shares)
        return Tastes(tuple(terms))
