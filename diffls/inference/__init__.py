"""Estimation, covariances, tests and saved estimates, for any `Model`.

Start with `fit` in `maximum_likelihood.py`. It reads the data through `survey.py`, joins the arrays
to the model in `problem.py`, and searches from `starts.py`. `results.py` is what every estimate
offers. The Bayesian estimators are `laplace.py` and `posterior.py`.

For standard errors, start with `uncertainty.py`. `covariance.py` adds up households' influences,
`first_stages.py` carries the wage equations' error on, and `bootstrap.py` refits instead.
`shared_stages.py` and `several.py` link the errors of several groups.

`portable.py` applies estimates to other households, through the plain data of `records.py`, which
`storage.py` also saves. `published.py` does so for coefficients from a paper.
"""
