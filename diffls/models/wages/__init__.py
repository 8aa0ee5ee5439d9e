"""A log-wage equation corrected for selection into work (Heckman 1979).

It is a model of its own, and the first stage of the models with a budget. Start with
`WageEquation.household_loglik` in `model.py`. `two_step.py` is Heckman's estimator, and
`selection.py` its probit.
"""
