"""One module for each paper, with its published figures beside the computed ones."""

PAPERS = {
    "takahashi": "takahashi",
    "matsuno": "matsuno",
    "obi": "obi",
    "bessho-hayashi": "bessho_hayashi",
    "dagsvik-strom": "dagsvik_strom",
}
"""Each paper's module, by its name on the command line."""
