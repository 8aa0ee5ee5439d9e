"""What all policy analysis shares.

Start with `scenario.py`, which turns a reform into a model and a sample. `aggregates.py` takes
weighted means within `groups.py`, with their slopes, and `effects.py` is the table that reports
them. `influence.py` and `reported.py` check a figure against single households and against the
plain calculator. `levers.py` makes tax parameters a vector, and `calibration.py` draws what is not
seen, given a choice.

`population.py` has several groups and the `unmodelled.py` others. Every analysis sees a fit or a
population as `members.py`, whose `outcomes.py` need not be the same.
"""
