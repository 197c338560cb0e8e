"""What a run would do, for --dry-run. It creates nothing."""

import math
import time
from dataclasses import replace

from snls.errors import InputError, warn
from snls.launch.disk_space import check_files, warn_of_files
from snls.launch.execute import plan_runs
from snls.launch.memory import process_memory, readable_bytes, worker_bytes
from snls.launch.progress import counted, readable_time
from snls.launch.worker_choice import Where
from snls.solver.tracks import rough_seconds
from snls.solver.variables import bytes_per_sample
from snls.study.study import Study, cases
from snls.study.tables import finest_step

_TRIAL_SECONDS = 0.2


def describe_run(study: Study, location: str, where: Where, paths_per_task: int | None) -> str:
    (plan,) = plan_runs({location: study}, where, paths_per_task)
    if where.cluster:
        threads = where.cluster.threads
    elif where.client is not None:
        with where.start([plan]) as pool:
            threads, plan = pool.threads(), replace(plan, memory=pool.memory_per_thread())
    else:
        threads = where.local_workers([plan])
    block, samples = plan.block(threads), study.ensemble.samples
    try:
        check_files(plan, block)
    except InputError as error:
        warn(f"the run would be refused: {error}")
    warn_of_files(plan, block, threads)
    memory, seconds = worker_bytes(study, block), plan.sample_seconds
    size = block * plan.blocks_per_task(threads)
    tasks = math.ceil(plan.tasks(block) * block / size)
    if memory < process_memory() / 2:
        first = cases(study)[0]
        seconds *= _trial(first) / rough_seconds(first)
    task_seconds = size * seconds + size // block * plan.block_setup_seconds
    blocks = math.ceil(samples / block)
    stored = blocks * block * bytes_per_sample(study)
    lines = [
        f"Store:             {location}",
        f"Tasks:             {tasks:,} to run, of {counted(size, 'sample')} each",
        f"Store size:        {readable_bytes(stored)} for {samples:,} samples",
        f"Files and folders: about {plan.files.total(blocks):,}",
        f"Memory per worker: about {readable_bytes(memory)}",
        f"Time per task:     about {readable_time(task_seconds)}",
        f"Estimated time:    about {readable_time(math.ceil(tasks / threads) * task_seconds)} "
        f"on {counted(threads, 'core')} like this machine's; less if paths blow up",
    ]
    if where.cluster:
        lines += [
            "",
            f"Job script, for each of {where.cluster.jobs:,}:",
            "",
            where.cluster.script(),
        ]
    return "\n".join(lines).rstrip()


def _trial(case: Study) -> float:
    """Measure the seconds for one sample, by timing whole samples or the start of one."""
    from snls.solver.simulator import CaseSimulator

    simulator = CaseSimulator(case)
    steps = int(case.ensemble.t_end / finest_step(case.ensemble))
    share = _TRIAL_SECONDS / rough_seconds(case)
    paths, until = min(math.ceil(share), simulator.batch_size), math.ceil(min(share, 1) * steps)
    started = time.perf_counter()
    list(simulator.advance(simulator.start(range(paths)), until))
    return (time.perf_counter() - started) / paths * steps / until
