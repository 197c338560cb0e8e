"""What `statistic` and `scaling` take.

measurement.py  one statistic's values, intervals and warnings
power_law.py    the exponent of several along a swept key, and whether their points bend
"""
