"""From a survey's persons to tax units.

Start with `units_and_account` in `units.py`. `roster.py` sorts the persons and checks their ids.
One file a survey (`acs.py`, `ipums.py`, `euromod.py`, and `named.py` for any other) turns its codes
into the `People` of `people.py`. `linking.py` decides who belongs with whom, `assembling.py` and
`own_columns.py` make a row of each unit, and `account.py` counts everyone.

`acs_files.py` reads the Census Bureau's downloads, and `doubts.py` notices persons that were given
where households are expected.
"""

from diffls.data.persons.acs_files import read_acs
from diffls.data.persons.doubts import doubts_about_rows, may_identify
from diffls.data.persons.units import is_needed, tax_units, units_and_account

__all__ = [
    "doubts_about_rows",
    "is_needed",
    "may_identify",
    "read_acs",
    "tax_units",
    "units_and_account",
]
