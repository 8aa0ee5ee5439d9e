"""Numerical building blocks that know nothing of households or taxes.

Start with `newton.py`, the search behind every estimate, and `passes.py`, through which all work on
households goes. `logit.py` and `intervals.py` are the two kernels of the likelihoods.
"""
