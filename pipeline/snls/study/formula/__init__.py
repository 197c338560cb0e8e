"""The language of formulas, which are parsed into trees and never run as Python.

tree.py           a formula as a tree, and its value
parser.py         reading a formula from text, and checking its names
functions.py      the functions that a formula may call
rounding.py       evaluation in which rounding decides no comparison
ordering.py       named formulas that use each other
differential.py   how a formula changes with its variables
indicators.py     the values that a formula with comparisons can take
domain_errors.py  why a formula is not finite at a point
unknown_names.py  what to say of a name that a formula may not use
suggestions.py    what a formula that can't be read may have meant
"""
