"""What all models share: the interface, parameters, budgets, the factored design and panels.

Start with `model.py`, which has the three methods that a model needs. The optional ones are in
`estimation.py`, `prediction.py` and `summary.py`.
"""
