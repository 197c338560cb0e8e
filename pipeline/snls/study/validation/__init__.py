"""Checks of a study that involve more than one key.

equation_keys.py     the names, lists and functions of the problem and the noises
field_uses.py        the names under [fields], and the keys that use them
misplaced_keys.py    keys and values in the wrong place
name_clashes.py      names of the user's that the store needs
reduction_inputs.py  whether the store will hold what the reductions read
"""
