"""Bessho and Hayashi (2014): discrete hours and the marginal cost of funds in Japan, 1997."""

from diffls.replications.bessho_hayashi.sample import model, synthetic_sample

__all__ = ["model", "synthetic_sample"]
