"""Dask clusters, submission and progress."""
