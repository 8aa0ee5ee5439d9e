"""The best policy, frontiers, and gradients in the tax parameters.

Start with `optimize.py`. It measures `objectives.py` over a `landscape.py` of tax parameters, puts
the limits of `constraints.py` on them, runs `search.py`, and reports in `optimum.py`.
"""
