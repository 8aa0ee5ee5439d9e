"""What all policy analysis shares.

Start with `scenario.py`, which turns a reform into a model and a sample. `aggregates.py` takes
weighted means with their derivatives, and `effects.py` is the table that reports them. `levers.py`
makes tax parameters a vector, and `calibration.py` draws what is not seen, given a choice.
"""
