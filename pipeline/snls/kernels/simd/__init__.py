"""Vectors of four or eight doubles, and the fields that are made of them.

lanes.py        the vector types and their arithmetic
elementary.py   sine, cosine, exponential and logarithm
words.py        vectors of 32-bit integers
shuffles.py     moving values between lanes
access.py       reaching a field by row, by slot or by address
layout.py       where the entries of a NumPy array lie in a field
"""
