"""Getting a study's blocks computed by Dask workers, and written to its store.

plan.py             the size of the blocks, and what is refused beforehand
execute.py          carrying out plans, from starting workers to a finished store
submit.py           feeding blocks to the workers
task.py             what runs on a worker
compute.py          small studies whose results come back with no store
dry_run.py          what a run would take
worker_choice.py    local workers, a client or a cluster file
budget.py           a limit on the time
memory.py           the memory that a study needs, and that there is
disk_space.py       whether a store's bytes and files fit
forks.py            copies of a command's process, for imports and figures beside its own work
pickling.py         a study as the bytes that workers are sent
hidden_state.py     whether the user's code remembers its calls
progress.py         the progress bar, and other lines on standard error
compile_notices.py  saying that a worker is compiling
stall.py            noticing that a run stands still
workers/            pools of workers, local ones, and their network
queues/             workers in the jobs of Slurm and other batch queues
"""
