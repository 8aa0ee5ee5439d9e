"""From a survey file to a data frame.

Start with `load` in `reader.py`. `packing.py` opens any archive, and `kinds.py` tells what is in
it. Each kind has a file that returns the `Contents` of `contents.py`: `delimited.py`,
`fixed_width.py`, `workbooks.py`, `statistical.py`, `r_data.py` and `columnar.py`.

Text is decoded by `decoding.py`. `dialect.py` and `header.py` judge its first lines, pyarrow splits
the rest, and `cells.py` decides from each whole column whether it holds numbers. `plain_numbers.py`
is a shorter way for columns of nothing else.
"""

from diffls.data.files.contents import Contents, Wanted
from diffls.data.files.reader import Options, load, read, text_cells

__all__ = ["Contents", "Options", "Wanted", "load", "read", "text_cells"]
