"""A study's formulas, arrays and functions as finite values on the grid.

study_fields.py    each source of a study, evaluated on its points or modes
sampling.py        one source at given coordinates, unchecked
checked_values.py  the same with its checks, and the draws of a random source
poles.py           poles that rounding hides
not_finite.py      the refusal of a field that is not finite, with remedies
"""
