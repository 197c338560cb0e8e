"""An expectation to a stated accuracy, by multilevel Monte Carlo (Giles, Acta Numerica 2015).

estimate.py      `snls.estimate`, and its loop of deciding and running
quantity.py      the formula whose mean is wanted
levels.py        a level as an ordinary study, and its statistics
level_stores.py  the levels' stores, under one folder
survey.py        what the levels so far say
bias.py          the bias that is left beyond the finest level
obstacles.py     reasons why no work would reach the tolerance
strategy.py      what to run next
work.py          running that, within the budget
result.py        the answer as a Dataset
"""
