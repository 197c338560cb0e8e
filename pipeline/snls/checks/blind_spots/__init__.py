"""A blind spot is a feature of a formula that a grid or step misses even when it is halved.

examination.py  finding a study's blind spots, and settings that see them
lattices.py     where to sample a formula
quadrature.py   what its samples hide
effects.py      how far that moves the solution
"""
