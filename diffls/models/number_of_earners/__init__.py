"""How many of a household's potential earners take a job with assigned hours (Matsuno 1992).

Start with `NumberOfEarners.loglik` in `model.py`. The likelihood is built in these steps:

    eqs. 13, 18-19, 23-25   each threshold, a line in income         thresholds.adjacent
    eqs. 29-30              restrictions on slopes and intercepts    thresholds.restrictions
    eqs. 8-10               which options can be best                thresholds.cuts
    eqs. 11, 33             the chance of each, a normal interval    NumberOfEarners.loglik
    eqs. 12, 17, 22, 28, 32 the multinomial, as rows with counts     NumberOfEarners.frequencies

After estimation:

    eq. 39                  δ1 and δ2 from free intercepts           thresholds.least_squares_deltas
    eqs. 72-73              the effect of assigned hours             NumberOfEarners._cuts

The Bayesian method of eqs. 40-45 serves every model, and is `inference/laplace.py`.

The paper's a, b, c, d, e and f are the thresholds 1of1, 1of2, 2of2, 1of3, 2of3 and 3of3, where
2of3 is that of the second worker among three potential earners.
"""
