"""Damage to a store is found and named, and never read as a result.

verified_reads.py  checking each chunk as Zarr reads it
verify.py          finding every missing or damaged file
repair.py          the repairs that need no workers
"""
