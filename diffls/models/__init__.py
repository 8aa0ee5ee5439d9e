"""The models of labour supply, one to a folder.

Every model's folder has `model.py` (its likelihood and predictions), `sample.py` (the columns that
it reads), `review.py` (what its summary says), and files for its own mathematics. None imports
another. What they share is in `logit/` and, below that, in `core/`.

Start with `core/model.py`, and then `wages/model.py`, the shortest model. `catalogue.py` lists them
all.
"""
