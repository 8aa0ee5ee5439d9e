"""Dagsvik and Strøm (1988): couples' choice among latent jobs in Norway, 1979.

Start with `exhibits.py`. `simulation.py` predicts both with wages held, as the paper does, and
integrating over wage offers.
"""

from diffls.replications.dagsvik_strom.sample import model, published, synthetic_sample

__all__ = ["model", "published", "synthetic_sample"]
