"""A study file turned into calls, and its results turned into files.

Start with `run` in `running.py`. `schema.py` has the file's keys, `building.py` makes objects of
them, `reading.py` and `groups.py` give each group its units, `estimating.py` fits them, and
`saving.py` writes the results. `robustness.py` runs a study again under each of `variants.py`.
`preparing.py` makes every check first, on the models of `unfitted.py`, and `describing.py` is what
`diffls check` then shows. `used_columns.py` says which columns need reading. The studies that come
with diffls are in `shipped/`.
"""
