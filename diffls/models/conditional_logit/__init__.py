"""A logit on data that the user has prepared, with one row for each alternative (McFadden 1974).

Start with `ConditionalLogit.utilities` in `model.py`. The likelihood is `logit.mixed_logit`'s.
`sample.py` sets each situation's rows side by side.
"""
