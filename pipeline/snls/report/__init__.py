"""Figures, tables and the HTML page of a store."""

from snls.report.writing import write

__all__ = ["write"]
