"""Runs the benchmarks: `python benchmarks/run.py [NAME ...]`, by default all of them.

Each contestant runs in a fresh process, so compilation and peak memory are its own. diffls runs
cold, with an empty store of compiled programs, and warm, with one that a run on a tenth fewer rows
has filled. JAX uses a GPU if it finds one. Samples are synthetic, but for Mroz's and the ACS's.
"""

import argparse
import compileall
import importlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
RELEASE = "48f9d23"

# A case has a function that makes its data, and then its contestants, ours first. The one called
# "release" is ours again, or the function named after it, as the first release has it.
CASES = {
    "couples": ("logits", "couples", "diffls", "xlogit"),
    "small": ("logits", "few_couples", "diffls", "xlogit_with_errors"),
    "biogeme": ("logits", "few_couples", "diffls", "biogeme"),
    "mixed": ("logits", "singles", "diffls", "xlogit", "jaxlogit"),
    "kinked": ("kinked", "workers", "diffls", "numpy"),
    "nuts": ("nuts", "mroz", "diffls", "numpyro"),
    "calibrated": ("calibrated", "couples", "diffls", "numpy"),
    "study": ("studies", "couples", "couples_study", "release"),
    "population": ("studies", "persons", "population_study", "release couples_study"),
    "jobs": ("studies", "jobs", "latent_jobs", "release"),
    "command": ("studies", "nothing", "mroz_study", "imports"),
    "optimum": ("optimum", "mroz", "autodiff", "finite_differences"),
}
MOST_SECONDS = 400
MODELS = ("discrete", "mixed", "classes", "jobs", "kinked", "long", "wages", "earners", "status")


@contextmanager
def timed(figures):
    """Adds the seconds inside, and what JAX spent of them on tracing and compiling."""
    compiling = []
    if jax := sys.modules.get("jax"):
        jax.monitoring.register_event_time_span_listener(
            lambda _, *span, **__: compiling.append(span)
        )
    started = time.perf_counter()
    yield
    figures["seconds"] = time.perf_counter() - started
    if compiling:
        reached = figures["compiling"] = 0
        for start, end in sorted(compiling):  # spans nest
            figures["compiling"] += max(end - max(start, reached), 0)
            reached = max(end, reached)


def rows(folder, share):
    data = pd.read_csv(folder / "data.csv")
    return data[: round(float(share) * len(data))]


def beside_arithmetic(work, operations):
    """The time of some compiled work, over that of so many operations in a large matrix product."""
    square = np.ones((1500, 1500))
    seconds, product = (
        min(timeit.repeat(f, number=1, repeat=3)) for f in (work, lambda: square @ square)
    )
    least = operations * product / (2 * len(square) ** 3)
    return {"kernel seconds": seconds, "times its arithmetic": seconds / least}


def newton_step(fit, points):
    """A Hessian needs a product and a sum for each pair of coefficients at each point."""
    terms, problem = len(set(fit.sample.design.owners)), fit.problem
    operations = points * terms * (terms + 1) + 2 * fit.households * len(fit.params) ** 2
    x = problem.space.coordinates(fit.params)
    with problem.searching():
        return beside_arithmetic(lambda: problem._derivatives(x, 1), operations)


def peak_gb(whose=resource.RUSAGE_SELF):
    return resource.getrusage(whose).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def in_process(module, function, *arguments, cache="off", source=ROOT):
    command = [sys.executable, __file__, "--call", module, function, *map(str, arguments)]
    environment = os.environ | {"DIFFLS_CACHE": str(cache), "PYTHONPATH": str(source)}
    output = subprocess.check_output(command, text=True, env=environment, timeout=MOST_SECONDS)
    return json.loads(output.splitlines()[-1])


def as_released(module, function, folder):
    archive = subprocess.check_output(["git", "archive", RELEASE, "diffls"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as source:
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        compileall.compile_dir(source, quiet=1)
        return in_process(module, function, folder, cache=Path(source, "cache"), source=source)


def show(label, figures):
    cells = (f"{key} {value:,.{2 if abs(value) > 1 else 3}f}" for key, value in figures.items())
    print(f"  {label}: {', '.join(cells)}", flush=True)


def compare(name):
    module, data, first, *rivals = CASES[name]
    print(name, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        in_process(module, data, folder)
        ours = {"cold": in_process(module, first, folder, cache=Path(folder, "cold"))}
        in_process(module, first, folder, 0.9, cache=Path(folder, "warm"))
        ours["warm"] = in_process(module, first, folder, cache=Path(folder, "warm"))
        for state, figures in ours.items():
            show(f"{first}, {state}", figures)
        for rival in rivals:
            try:
                if rival.startswith("release"):
                    theirs = as_released(module, rival.partition(" ")[2] or first, folder)
                else:
                    theirs = in_process(module, rival, folder)
            except subprocess.TimeoutExpired:
                print(f"  {rival}: stopped after {MOST_SECONDS} seconds", flush=True)
                continue
            ratios = {f"times {state}": _cost(theirs) / _cost(x) for state, x in ours.items()}
            show(rival, theirs | ratios)


def _cost(figures):
    return figures["seconds"] / figures.get("ESS", 1)


def scale():
    print("scaling, for one Newton step on ten times the households", flush=True)
    for model in MODELS:
        show(model, in_process("scaling", "step", model))


def main():
    everything = [*CASES, "scaling", "million"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(everything))
    parser.add_argument("--call", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.call:
        warnings.simplefilter("ignore")
        module, function, *arguments = options.call
        arguments = [Path(x) if os.path.isdir(x) else x for x in arguments]
        figures = getattr(importlib.import_module(module), function)(*arguments) or {}
        print(json.dumps({"peak GB": peak_gb()} | figures))
        return
    if unknown := set(options.names) - set(everything):
        parser.error(f"there is no benchmark {unknown.pop()}")
    subprocess.run(
        [sys.executable, "-c", "import jax; print('JAX', jax.__version__, jax.devices())"]
    )
    for name in options.names or everything:
        if name == "scaling":
            scale()
        elif name == "million":
            show("a million couples", in_process("scaling", "million"))
        else:
            compare(name)


if __name__ == "__main__":
    main()
