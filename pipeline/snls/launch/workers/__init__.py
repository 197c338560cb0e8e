"""A pool is some workers, with whatever keeps them coming.

pool.py       what a run asks of one
hosts.py      what a task asks of the place where it runs
threads.py    the pool of threads in this process, for small work
dask_pool.py  the pool of a Dask client, and starting or reaching a scheduler
local.py      the pool of workers on this machine
starting.py   starts a local worker
process.py    the program that it runs
pauses.py     noticing workers that Dask has paused
address.py    where a scheduler listens
tls.py        keys made for one run
tuning.py     the threads and the memory of snls's own processes
"""
