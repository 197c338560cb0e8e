"""The Zarr store that holds a study's results. storage/README.md specifies its format.

store.py              an existing store, and which of its blocks are done
dataset.py            `snls.open`: a store as an xarray Dataset
joining.py            several stores as one Dataset
prepare.py            creating a store, and growing it
identity.py           whether a study is the one that a store holds
stored_study.py       that study, rebuilt from the store
ground_states.py      the ground states that it keeps
blocks.py             how a task writes its block
checkpoints.py        the saved state of a long task
concurrent_runs.py    how runs on one store share its blocks
average_nodes.py      averages, kept as the nodes of a tree
average_variables.py  averages, presented as variables
rare_answer.py        the answer in the store of a rare event
final_values.py       a few numbers at the last time, without xarray
findings.py           what the checks found
damage.py             how damage is named to the user
missing_store.py      suggestions for a place that holds no store
backends/             files on a disk or on S3
format/               the arrays, chunks and metadata, byte by byte
integrity/            finding and repairing damage
"""
