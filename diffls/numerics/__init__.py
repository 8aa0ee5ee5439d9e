"""Numerical building blocks that know nothing of households or taxes.

Start with `newton.py`, the search behind every estimate, and `blocks.py`, through which every sum
over households goes. `logit.py` and `intervals.py` are the two kernels of the likelihoods.
"""

from diffls.numerics import cache

cache.turn_on()
