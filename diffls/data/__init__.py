"""From a survey file to checked columns: files, expressions, formulas and households.

Start with `Household.read` in `household.py`. It evaluates the expressions of `columns.py` on a
frame that `files/` has read, by `operations.py`. `formulas.py` makes regressors, with the
categories that `codebook.py` keeps. `persons/` turns a survey of persons into one of tax units.
"""
