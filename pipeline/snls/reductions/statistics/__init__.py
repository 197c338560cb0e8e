"""Estimators and their intervals, on plain arrays. They know nothing of stores.

estimators.py       means, proportions, quantiles, slopes and the bootstrap
jackknife.py        a function of several means, from groups of samples
running_moments.py  four moments of values that arrive a slab at a time
straightness.py     which points of a log-log curve lie on one line
time_series.py      batches, the correlation time and drift along paths
"""
