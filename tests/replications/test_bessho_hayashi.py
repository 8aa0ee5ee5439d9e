import numpy as np

from diffls.replications import bessho_hayashi


def test_the_synthetic_singles_have_the_printed_moments():
    singles = bessho_hayashi.synthetic_sample("A4", 19_735, 0)
    np.testing.assert_allclose(singles.wage_single.agg(["mean", "std"]), [2640, 1520], rtol=0.02)
    np.testing.assert_allclose(
        singles[["woman", "urban", "age45_single"]].mean(), [0.258, 0.585, 0.183], atol=0.012
    )
