"""`ds.mo.audit()`: the faults of a tower's data, each with its evidence, its likely cause and its fix.

`run.py` lays each tower out by day and time of day (`tower.py`), and passes it through the files of `checks/`.
"""
