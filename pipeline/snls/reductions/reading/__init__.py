"""How reductions read a store's Dataset.

description.py    what the Dataset says of its study
left_domain.py    paths on which a formula left its domain
observed.py       finds the variable that a reduction is asked about
path_counts.py    counts and names the paths that ended or are not finite
samples.py        the done samples, in bounded memory
swept.py          keeps the names of swept parameters apart from a result's columns
trace_formula.py  the mean mass that the equation predicts
"""
