"""Who gains, inequality and the cost of funds, from each household's observed choice.

Start with `microsimulate` in `microsimulation.py`. `tax_table.py` is the plain calculator, in which
nobody responds.
"""
