"""Elasticities, reforms and their balancing, from each household's expected outcomes.

Start with `simulate` in `reforms.py`. `align.py` moves parameters until `targets.py` are met.
"""
