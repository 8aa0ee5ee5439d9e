"""Matsuno (1992): how many in a household work, and a Bayesian chain over three samples.

Start with `exhibits.py`. `estimates.py` fills §§4-6 and 8, `experiments.py` §7, and `figures.py`
draws Figures 3-12. The paper's Model M is for households with M potential earners, which is their
`size` here.
"""
