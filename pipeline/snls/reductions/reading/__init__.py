"""How reductions read a store's Dataset.

description.py    what the Dataset says of its study
fixed_values.py   the names in an event or a statistic that all paths share
grouped_means.py  the means of a statistic, by group of paths and bin of time
left_domain.py    paths on which a formula left its domain
observed.py       finds the variable that a reduction is asked about
own_times.py      cases that have times of their own, one by one
path_counts.py    counts and names the paths that ended or are not finite
samples.py        the done samples, in bounded memory
swept.py          keeps the names of swept parameters apart from a result's columns
trace_formula.py  the mean mass that the equation predicts
"""
