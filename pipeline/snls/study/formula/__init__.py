"""The language of formulas, which are parsed into trees and never run as Python.

parser.py         reading, checking and evaluating a formula
rounding.py       evaluation in which rounding decides no comparison
indicators.py     the values that a formula with comparisons can take
domain_errors.py  why a formula is not finite at a point
unknown_names.py  what to say of a name that a formula may not use
suggestions.py    what a formula that can't be read may have meant
"""
