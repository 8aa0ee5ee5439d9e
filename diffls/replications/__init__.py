"""One module for each paper, with its published figures beside the computed ones.

Start with `replicate` in any paper's module. `comparison.py` is the table that they all fill.
"""

PAPERS = {
    "takahashi": "takahashi",
    "matsuno": "matsuno",
    "obi": "obi",
    "bessho-hayashi": "bessho_hayashi",
    "dagsvik-strom": "dagsvik_strom",
}
"""Each paper's module, by its name on the command line."""
