"""Figures, tables and the HTML page of a store."""

from snls.report.folder import write

__all__ = ["write"]
