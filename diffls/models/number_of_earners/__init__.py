"""How many of a household's potential earners take a job with assigned hours (Matsuno 1992).

Start with `NumberOfEarners.loglik` in `model.py`. The likelihood is built in these steps:

    eqs. 13-27   each threshold, a line in the principal's income   thresholds.adjacent
    eqs. 29-30   the restrictions on their slopes and intercepts    thresholds.loadings
    eqs. 8-10    which options can be best                          thresholds.cuts
    eqs. 11, 33  the chance of each, a normal interval              model.NumberOfEarners.loglik
    eqs. 12, 32  the multinomial, as rows weighted by their count   .frequencies
    eq. 39       δ1 and δ2 from free intercepts                     thresholds.least_squares_deltas
    eqs. 72-73   the effect of assigned hours                       model.NumberOfEarners._cuts

The paper's a, b, c, d, e and f are the thresholds 1of1, 1of2, 2of2, 1of3, 2of3 and 3of3.
"""
