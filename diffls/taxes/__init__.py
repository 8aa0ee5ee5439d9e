"""Tax systems: rules written once and read exactly, smoothly or as segments.

Start with `systems/us/year_1975.py`, a whole system in the words of `vocabulary.py`.
`system.py` gives it its readings. `files.py` reads a TOML file, which `composing.py` turns into a
system out of `blocks.py`, and `ledger.py` works out.
"""

from diffls.taxes.base import Taxes
from diffls.taxes.files import load, names, save
from diffls.taxes.outside import Calculator, NetIncomes
from diffls.taxes.parameters import parameter
from diffls.taxes.segments import BudgetLine
from diffls.taxes.system import TaxSystem
from diffls.taxes.unit import TaxUnit
from diffls.taxes.vocabulary import Money, brackets, clip, maximum, minimum, ramp, step, works

__all__ = [
    "BudgetLine",
    "Calculator",
    "Money",
    "NetIncomes",
    "TaxSystem",
    "TaxUnit",
    "Taxes",
    "brackets",
    "clip",
    "load",
    "maximum",
    "minimum",
    "names",
    "parameter",
    "ramp",
    "save",
    "step",
    "works",
]
