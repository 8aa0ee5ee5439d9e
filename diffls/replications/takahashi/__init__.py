"""Takahashi (2010): Japanese wives on a budget with five segments.

Start with `exhibits.py`. `simulation.py` has the paper's own formulas for Table 6, which
`reforms.py` runs with eq. 36 as printed and with its sign mended.
"""

from diffls.replications.takahashi.sample import PUBLISHED, model, synthetic_traits, with_hours

__all__ = ["PUBLISHED", "model", "synthetic_traits", "with_hours"]
