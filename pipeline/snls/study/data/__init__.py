"""Arrays from the user's files, with the coordinates that they were taken on.

measured.py     `Data`: one array and its coordinates, as a study keeps them
formats.py      the variables in a file of each format
text_tables.py  the columns of a table of text
variables.py    a file's variables by name, with real and imaginary parts joined
selection.py    which of those are a field's values, and which its coordinates
arrangement.py  those values as one array, from rows or from a part of a larger one
axes.py         which axis of an array is which
"""
