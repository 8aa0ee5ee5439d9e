"""Japan. Start with `system.py`, which adds up one programme from each file.

`law.py` names the parameters, and `years/` has their values and sources. `year_1997.py` and
`year_2002.py` are the law as two papers describe it, and share `papers.py`.
"""
