"""One folder for each paper, with its published figures beside computed ones.

Start with `exhibits.py` in any paper's folder, which lists its tables and figures. `printed.py`
there holds what the paper prints, and `sample.py` its model and the synthetic households. Here,
`rows.py` has the rules by which a figure holds or misses, and `replication.py` runs a paper.
"""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from diffls.replications.replication import Replication

__getattr__, _, _ = lazy_loader.attach(__name__, submod_attrs={"replication": ["Replication"]})
__all__ = ["Replication"]

PAPERS = {
    "takahashi": "takahashi",
    "matsuno": "matsuno",
    "obi": "obi",
    "bessho-hayashi": "bessho_hayashi",
    "dagsvik-strom": "dagsvik_strom",
}
"""Each paper's folder, by its name on the command line."""
