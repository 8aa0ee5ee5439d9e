"""The United States. Start with `system.py`, which adds up one programme from each file.

`law.py` names the parameters, and `years/` has their values and sources.
`year_1975.py` stands alone.
"""
