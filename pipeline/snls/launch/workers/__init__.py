"""A pool is a Dask client with whatever keeps its workers coming.

pool.py                the base class, and starting or reaching a scheduler
local.py               the pool of workers on this machine
process.py             the program that a local worker runs
pauses.py              noticing workers that Dask has paused
address.py             where a scheduler listens
tls.py                 keys made for one run
garbage_collection.py  collecting less often, for a quicker start
"""
