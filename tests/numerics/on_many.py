"""Fits and simulates on whatever devices and processes there are, and prints the figures.

Arguments: none for one process, or a port, this process's number, and optionally "die".
"""

import json
import os
import sys

import jax
import numpy as np

import diffls as dl
from tests import examples

arguments = sys.argv[1:]
if arguments:
    jax.distributed.initialize(
        f"127.0.0.1:{arguments[0]}",
        2,
        int(arguments[1]),
        heartbeat_timeout_seconds=10,
        coordinator_bind_address=f"127.0.0.1:{arguments[0]}",
    )

data = examples.synthetic_couples(1501).assign(weight=lambda d: 1 + d.age % 3)
if arguments:
    data = data[:600] if jax.process_index() == 0 else data[600:]
fit = dl.fit(examples.couples_model(), data, weights="weight")
if "die" in arguments:
    os._exit(9)
effects = dl.simulate(fit, fit.model.taxes.reform({"exemption": 1500}), by="kids > 0")
tables = [effects.to_frame(by) for by in (None, "decile", "kids > 0")]
figures = {
    "values": np.hstack([fit.loglik, fit.households, fit.params, *(x.change for x in tables)]),
    "errors": np.hstack([fit.std_errors, *(x.std_error for x in tables)]),
}
print(json.dumps({name: values.tolist() for name, values in figures.items()}))
