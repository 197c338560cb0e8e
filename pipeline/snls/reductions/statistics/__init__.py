"""Estimators and their intervals, on plain arrays. They know nothing of stores.

estimators.py       means, proportions, quantiles, slopes and the bootstrap
running_moments.py  four moments of values that arrive a slab at a time
straightness.py     which points of a log-log curve lie on one line
"""
