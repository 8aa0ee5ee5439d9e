"""Plots, the table that sets estimates side by side, and the HTML report.

Start with `plots.py`, which lists the plots, or with `page.py` and `answer.py` for the report.
"""

import lazy_loader

# So that `diffls.plots` loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["plots"])
