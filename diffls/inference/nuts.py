"""Sampling a posterior with NumPyro's NUTS, in coordinates that make it nearly standard normal."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray
from numpyro.infer import NUTS

from diffls.errors import ConvergenceError
from diffls.inference.laplace import Laplace, log_posterior
from diffls.inference.priors import Priors
from diffls.inference.search import root_of_inverse
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.numerics import curvature, newton, programs
from diffls.numerics.blocks import sum_over_blocks
from diffls.numerics.derivatives import derivatives
from diffls.numerics.devices import cores, in_threads
from diffls.numerics.programs import Structure, compiled

MAX_TREE_DEPTH = 10
_EVIDENCE_DRAWS = 4000

_log = logging.getLogger(__name__)


class Box(eqx.Module):
    """Maps the real line onto each coordinate's interval, by exp or by the logistic curve."""

    lower: Float[Any, " coordinates"]
    upper: Float[Any, " coordinates"]

    def __call__(self, free: Float[Any, " coordinates"]) -> tuple[Array, Float[Array, ""]]:
        """The coordinates, and the logarithm of the map's Jacobian."""
        has_lower, has_upper = jnp.isfinite(self.lower), jnp.isfinite(self.upper)
        lower, upper = jnp.where(has_lower, self.lower, 0.0), jnp.where(has_upper, self.upper, 0.0)
        both, one = has_lower & has_upper, has_lower ^ has_upper
        grown, width = jnp.exp(jnp.where(one, free, 0.0)), jnp.where(both, upper - lower, 1.0)
        x = jnp.select(
            [both, has_lower, has_upper],
            [lower + width * jax.nn.sigmoid(free), lower + grown, upper - grown],
            free,
        )
        logistic = jnp.log(width) + jax.nn.log_sigmoid(free) + jax.nn.log_sigmoid(-free)
        return x, jnp.select([both, one], [logistic, free], 0.0).sum()

    def inverse(self, x: newton.Vector) -> newton.Vector:
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        above = np.log(np.where(has_lower, x - self.lower, 1.0))
        below = np.log(np.where(has_upper, self.upper - x, 1.0))
        return np.select(
            [has_lower & has_upper, has_lower, has_upper], [above - below, above, below], x
        )


class Target(eqx.Module):
    """The posterior in z, where parameters = origin + axes @ box(centre + root @ z)."""

    model: Model
    sample: Sample
    weights: Float[Any, " households"]
    priors: Priors
    origin: Params
    axes: Float[Any, "parameters coordinates"]
    box: Box
    centre: Float[Any, " coordinates"]
    root: Float[Any, "coordinates coordinates"]

    def locate(self, z: Array) -> tuple[Params, Array]:
        x, log_jacobian = self.box(self.centre + self.root @ z)
        return Params(self.origin.names, self.origin.vector + self.axes @ x), log_jacobian

    def _loglik(self, params: Params, transform: Any = lambda f: f) -> Any:
        def block(rows: Sample, weights: Array) -> Any:
            return transform(lambda params: weights @ self.model.loglik(params, rows))(params)

        size = 4 * self.model.block_size(self.sample)  # which left room for a Hessian
        return sum_over_blocks(block, self.sample, self.weights, size)

    def log_density(self, z: Array) -> Float[Array, ""]:
        # Taking the gradient block by block keeps nothing in memory for a backward pass.
        loglik = jax.custom_vjp(lambda params: self._loglik(params))
        loglik.defvjp(
            lambda params: self._loglik(params, jax.value_and_grad),
            lambda gradient, scale: (Params(gradient.names, scale * gradient.vector),),
        )
        params, log_jacobian = self.locate(z)
        return loglik(params) + self.priors.log_density(params) + log_jacobian


@compiled
def _through(box: Box, free: Any, value: Any, gradient: Any, hessian: Any) -> tuple:
    """The chain rule, by differentiating a quadratic that has the given derivatives."""

    def log_density(free: Array) -> Array:
        x, log_jacobian = box(free)
        step = x - jax.lax.stop_gradient(x)
        return value + gradient @ step + step @ hessian @ step / 2 + log_jacobian

    return derivatives(log_density, free)


def precondition(start: Laplace) -> Target:
    """Centre and scale on the mode in unbounded coordinates, where no mode lies on a bound."""
    problem, peak = start.problem, start.peak
    bounds = problem.space.bounds
    box, mode = Box(bounds.lower, bounds.upper), peak
    if np.isfinite([bounds.lower, bounds.upper]).any():

        def unbounded(free: newton.Vector) -> tuple[float, newton.Vector, newton.Matrix]:
            coordinates, _ = compiled(Box.__call__)(box, free)
            inner = log_posterior(problem, start.priors, np.asarray(coordinates))
            value, gradient, hessian = map(np.asarray, _through(box, free, *map(np.asarray, inner)))
            return float(value), gradient, hessian

        # The search starts a tenth of a standard deviation inside any bound that the mode is on.
        precision = np.abs(np.diag(peak.hessian))
        tenth = 0.1 / np.sqrt(np.where(precision > 0, precision, 1.0))
        margin = np.minimum(tenth, (bounds.upper - bounds.lower) / 10)
        inside = np.clip(peak.x, bounds.lower + margin, bounds.upper - margin)
        infinite = np.full_like(inside, np.inf)
        everywhere = replace(bounds, lower=-infinite, upper=infinite)
        mode = newton.maximise(unbounded, box.inverse(inside), everywhere, newton.MAX_ITERATIONS)
    root = root_of_inverse(-mode.hessian, mode.on_bound)
    covariance = root @ root.T
    if not np.isfinite(covariance).all():
        reason = newton.failure(mode, problem.space.free_names)
        raise ConvergenceError(f"The sampler has no mode to start from: {reason}")
    return Target(
        model=problem.model,
        sample=problem.sample,
        weights=problem.relative_weights,
        priors=start.priors,
        origin=Params(problem.space.names, problem.space.origin),
        axes=problem.space.axes,
        box=box,
        centre=mode.x,
        root=np.linalg.cholesky(covariance),
    )


class Chains(NamedTuple):
    z: Float[np.ndarray, "chains draws coordinates"]
    values: Float[np.ndarray, "chains draws parameters"]
    diverging: Bool[np.ndarray, "chains draws"]
    energy: Float[np.ndarray, "chains draws"]
    steps: Int[np.ndarray, "chains draws"]


def _started(target: Target, warmup: int, accept: float, key: PRNGKeyArray) -> tuple[Any, Any]:
    """NumPyro's kernel, which takes no step before it has made a first state; and that state."""

    def energy(z: Array) -> Array:
        return -target.log_density(z)

    # Chains start apart, as R-hat needs, but only where the posterior is not zero.
    for_start, for_steps = jax.random.split(key)
    z = 2 * jax.random.normal(for_start, target.centre.shape)
    z = jax.lax.while_loop(lambda z: ~jnp.isfinite(energy(z)) & z.any(), lambda z: z / 2, z)
    kernel = NUTS(potential_fn=energy, target_accept_prob=accept, max_tree_depth=MAX_TREE_DEPTH)
    return kernel, jax.tree.map(jnp.asarray, kernel.init(for_steps, warmup, z))


@compiled
def _first_state(target: Target, warmup: int, accept: float, key: PRNGKeyArray) -> Any:
    return _started(target, warmup, accept, key)[1]


def _advanced(target: Target, warmup: int, accept: float, state: Any) -> tuple[Any, Chains]:
    """The next state, and the draw that it holds."""
    kernel, _ = _started(target, warmup, accept, jax.random.key(0))
    state = kernel.sample(state, (), {})
    values = target.locate(state.z)[0].vector
    return state, Chains(state.z, values, state.diverging, state.energy, state.num_steps)


def run(target: Target, seed: int, chains: int, warmup: int, draws: int, accept: float) -> Chains:
    """Each draw is one compiled call, so threads run chains at once, and can be told to stop."""
    keys = jax.random.split(jax.random.key(seed), chains)
    _log.info("compiling the sampler")
    states = [_first_state(target, warmup, accept, key) for key in keys]
    program = programs.begin(_advanced, (target, warmup, accept, states[0])).result()
    constants, stopped = jax.device_put(Structure.split(target)[1]), threading.Event()

    def chain(number: int) -> Chains:
        _log.info("chain %d of %d", number + 1, chains)
        state: Sequence[Array] = jax.tree.leaves(states[number])
        path: list[list[np.ndarray]] = []
        while len(path) < warmup + draws and not stopped.is_set():
            outputs = program.run(*constants, *state)
            state, draw = outputs[: len(state)], outputs[len(state) :]
            path.append([np.array(part) for part in draw])
        return Chains(*map(np.stack, zip(*path[warmup:], strict=True)))

    try:
        paths = list(in_threads(chain, [(number,) for number in range(chains)], cores()))
    finally:
        stopped.set()
    return Chains(*map(np.stack, zip(*paths, strict=True)))


class Widened(NamedTuple):
    """Draws of the first stages, and the chains' values as those would have moved them."""

    values: Float[np.ndarray, "chains draws parameters"]
    first_stages: Float[np.ndarray, "chains draws first_stage_parameters"]


def widened(start: Laplace, target: Target, chains: Chains, seed: int) -> Widened | None:
    """The chains hold the first stages at their estimates. This lets those vary, to first order.

    The choices are not allowed to revise the wage equations, so it is a cut posterior (Plummer
    2015). Each draw moves in z, and so stays within its bounds.
    """
    problem = start.problem
    coordinates = np.asarray(target.box(target.centre)[0])
    stretch = np.asarray(jax.jacfwd(lambda free: target.box(free)[0])(target.centre))
    bread, information = stretch @ target.root, -problem.derivatives(coordinates)[2]
    params = problem.space.params(coordinates)
    linked = start._stages.errors(params, bread, bread, start._estimator, information)
    if linked is None:
        return None
    root, errors = linked
    root_of_z, slopes_of_z = np.linalg.solve(bread, root), np.linalg.solve(bread, errors.slopes)

    # The sources of error are standard normal, and each draw of z tells some of them.
    z = chains.z.reshape(-1, len(bread))
    standard = (z - z.mean(0)) @ curvature.power(np.atleast_2d(np.cov(z.T)), -0.5)
    fresh = np.random.default_rng(seed).normal(size=(len(z), root.shape[1]))
    fresh -= fresh.mean(0)
    sources = fresh + (standard - fresh @ root_of_z.T) @ root_of_z
    moves = sources @ errors.root.T
    values = jax.vmap(lambda z: target.locate(z)[0].vector)(z + moves @ slopes_of_z.T)
    shape = (*chains.z.shape[:2], -1)
    return Widened(np.asarray(values).reshape(shape), (start._stages.point + moves).reshape(shape))


@compiled
def _log_densities(target: Target, z: Array) -> Array:
    return jax.lax.map(target.log_density, z)


def log_evidence(target: Target, chains: Chains, seed: int) -> float | None:
    """By importance sampling from a Student t fitted to the draws. None if few draws carry it."""
    z = chains.z.reshape(-1, chains.z.shape[-1])
    # In the draws' own units, since a funnel spreads some coordinates a million times wider.
    centre, scale = z.mean(0), z.std(0)
    if scale.min() < 1e-4:
        return None
    spread = np.atleast_2d(np.cov((z / scale).T))
    if np.linalg.eigvalsh(spread).min() < 1e-6:
        return None
    proposal = scipy.stats.multivariate_t(shape=spread, df=max(5, len(spread)), seed=seed)
    points = proposal.rvs(_EVIDENCE_DRAWS).reshape(_EVIDENCE_DRAWS, -1)
    ratios = np.asarray(_log_densities(target, centre + scale * points)) - proposal.logpdf(points)
    # NUTS too takes a point whose density is not a number for one of no density.
    ratios = np.where(np.isnan(ratios), -np.inf, ratios)
    if 1 / (scipy.special.softmax(ratios) ** 2).sum() < 100:
        return None
    volume = np.log(np.diag(target.root) * scale).sum()
    return float(scipy.special.logsumexp(ratios) - np.log(_EVIDENCE_DRAWS) + volume)
