"""Time and working memory as samples grow. Working memory is what XLA sets aside for a step."""

import timeit

import jax
import kinked
import numpy as np
import pandas as pd
from run import timed

import diffls as dl
from diffls.inference.maximum_likelihood import set_up
from diffls.replications import bessho_hayashi, dagsvik_strom, obi


def _long(size):
    random = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(size).repeat(4), "took": np.tile([1, 0, 0, 0], size)})
    data[["x", "z"]] = random.normal(size=(len(data), 2))
    return dl.ConditionalLogit(choice="took", situation="id", terms="x + z"), data


def _singles(size, **options):
    return bessho_hayashi.model("A4", **options), bessho_hayashi.synthetic_sample("A4", size, 0)


def _earners(size):
    data = pd.DataFrame({"workers": np.arange(size) % 3, "income": np.linspace(0, 1, size)})
    return dl.NumberOfEarners(potential_earners=2, workers="workers", income="income"), data


def _status(households):
    counts = obi.sample.expected_counts(obi.sample.ONE_OFFER)
    return obi.MODEL, counts.sample(households, replace=True, random_state=0)


CASES = {
    "discrete": (
        20_000,
        lambda n: (bessho_hayashi.model("B5"), bessho_hayashi.synthetic_sample("B5", n, 0)),
    ),
    "mixed": (5_000, lambda n: _singles(n, random=["consumption"])),
    "classes": (20_000, lambda n: _singles(n, classes=2, class_intercepts=["consumption"])),
    "jobs": (300, lambda n: (dagsvik_strom.model(), dagsvik_strom.synthetic_sample(n, 0))),
    "kinked": (5_000, lambda n: (kinked.model(), kinked.sample(n))),
    "long": (50_000, _long),
    "wages": (
        50_000,
        lambda n: (
            dl.WageEquation("educ", "educ + age", method="ml"),
            dl.datasets.mroz().sample(n, replace=True, random_state=0),
        ),
    ),
    "earners": (50_000, _earners),
    "status": (5_000, _status),
}


def _seconds(problem):
    start = problem.space.coordinates({})
    return timeit.timeit(lambda: problem._derivatives(start, 1), number=1)


def _working_gb(problem):
    work = problem._derivatives_pass(problem.space.params(problem.space.coordinates({})))
    program = next(iter(work._programs().values())).result()
    return program.run.memory_analysis().temp_size_in_bytes / 1e9


def step(name):
    size, build = CASES[name]
    small, large = (set_up(*build(size * times), None, None).problem for times in (1, 10))
    # Each large step lies between ten small ones, so that a busy machine slows both alike.
    rounds = [[_seconds(x) for x in [small] * 5 + [large] + [small] * 5] for _ in range(6)]
    ratios = [10 * times[5] / (sum(times) - times[5]) for times in rounds[1:]]
    return {
        "households": len(large.weights),
        "times the time": np.median(ratios),
        "working GB before": _working_gb(small),
        "after": _working_gb(large),
    }


def million():
    data = pd.concat([bessho_hayashi.synthetic_sample("B5", 50_000, seed) for seed in range(20)])
    jax.clear_caches()
    figures = {}
    with timed(figures):
        assert dl.fit(bessho_hayashi.model("B5"), data).converged
    return figures
