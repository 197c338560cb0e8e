"""Results as tables.

error_table.py  the usual LaTeX table of errors and orders
latex.py        text and numbers for LaTeX
plain.py        any result as text, CSV, JSON or a LaTeX tabular
"""
