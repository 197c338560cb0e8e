"""The queues' answers, from stand-ins for their commands, amid what a site prints around them."""

import os
from pathlib import Path

import pytest

from snls.errors import InputError, RunError, SnlsWarning
from snls.launch.queues.cluster_file import ClusterFile
from snls.launch.queues.commands import BatchJob, gone_from_slurm
from snls.launch.queues.job_pool import batch_cluster

NAME = "snlsab12cd"
BANNER = "echo 'Welcome to Stampede3, release 2.1'; echo 3; echo '5 days to <6>; cluster 7'"
# The commands that submit, list and cancel; the answer; the terse answer; a row of the list.
QUEUES = {
    "slurm": ("sbatch squeue scancel", "Submitted batch job 42", "42", "listed-job {} {} /a.sh"),
    "pbs": ("qsub qstat qdel", "42.head.site", "42", "{}.head  me  workq  {}  --  1  Q"),
    "sge": (
        "qsub qstat qdel",
        'Your job 42 ("x") has been submitted',
        "42",
        "   {} 0.50000 {} me qw",
    ),
    "lsf": ("bsub bjobs bkill", "Job <42> is submitted to queue <a>.", "42", "{} me PEND a b - {}"),
    "htcondor": (
        "condor_submit condor_q condor_rm",
        "1 job(s) submitted to cluster 42.",
        "42.0 - 42.0",
        "{} {}",
    ),
}


@pytest.fixture(autouse=True)
def stand_ins_come_first(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}")


def programs(kind, submit, listing="exit 1", cancel='echo "$*" >> cancelled'):
    for name, script in zip(QUEUES[kind][0].split(), (submit, listing, cancel), strict=True):
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)


def load(kind):
    disk = 'disk = "1GB"' if kind == "htcondor" else ""
    keys = f'kind = "{kind}"\ncores = 4\nmemory = "2GB"\nhost = "127.0.0.1"\n{disk}'
    Path("cluster.toml").write_text(keys)
    return ClusterFile.load("cluster.toml")


def submitted(kind):
    job = BatchJob(load(kind).job("tcp://127.0.0.1:1", NAME, None))
    job.submit()
    return job


def cancelled(job):
    assert job.cancel()
    return Path("cancelled").read_text().strip()


@pytest.mark.parametrize("kind", QUEUES)
def test_the_queues_own_sentence_is_found_between_banners(kind):
    programs(kind, f"{BANNER}; printf '\\033[1m%s\\033[0m\\r\\n' '{QUEUES[kind][1]}'; {BANNER}")
    assert cancelled(submitted(kind)) == ("42.head.site" if kind == "pbs" else "42")


@pytest.mark.parametrize("kind", QUEUES)
def test_a_bare_number_counts_alone_or_beside_the_jobs_name(kind):
    _, _, terse, row = QUEUES[kind]
    programs(kind, f"echo '{terse}'")
    assert submitted(kind).id == "42"
    listing = f"{BANNER}; echo '{row.format(3, 'thesis')}'; echo '{row.format(42, NAME)}'"
    programs(kind, f"{BANNER}; echo '{terse}'", listing)
    assert cancelled(submitted(kind)) == "42"
    assert NAME in load(kind).job("tcp://127.0.0.1:1", NAME, None).job_script().split("python")[0]


@pytest.mark.parametrize("kind", QUEUES)
def test_an_id_that_is_not_surely_ours_is_never_cancelled(kind):
    _, answer, _, row = QUEUES[kind]
    for submit in BANNER, f"echo '{answer.replace('42', '3')}'; echo '{answer}'":
        programs(kind, f"echo >> submitted; {submit}", f"echo '{row.format(3, 'thesis')}'")
        with (
            pytest.raises(RunError, match=r"can't tell which job .* named snls\w{6}, cancel it"),
            batch_cluster(load(kind), None),
        ):
            pass
    assert Path("submitted").read_text() == "\n\n" and not Path("cancelled").exists()


@pytest.mark.parametrize("answer", ["Submitted batch job 101 on cluster other", "101;other"])
def test_a_job_on_another_slurm_cluster_is_followed_there(answer):
    there = (
        f'case "$*" in *--clusters=other*) echo CLUSTER: other; echo listed-job 101 {NAME};; esac'
    )
    programs("slurm", f"{BANNER}; echo '{answer}'", there)
    job = submitted("slurm")
    assert not gone_from_slurm([job])
    programs("slurm", "", "exit 1")
    assert not gone_from_slurm([job])
    programs("slurm", "", "echo '101 days without an outage'; echo listed-job 1010 a")
    assert gone_from_slurm([job]) == {job}
    assert cancelled(job) == "--clusters=other 101"


def test_lsf_gets_its_script_and_gives_its_reason():
    programs("lsf", "cat > script; echo 'Job <7> is submitted to queue <normal>.'")
    assert submitted("lsf").id == "7" and "#BSUB -n 4" in Path("script").read_text()
    programs("lsf", "echo 'absent: No such queue. Job not submitted.' >&2; exit 255")
    with pytest.raises(InputError, match="can't submit a job: absent: No such queue"):
        submitted("lsf")


def test_a_job_that_cannot_be_cancelled_is_named():
    programs("slurm", "echo Submitted batch job 42", "echo listed-job 42 a", cancel="exit 1")
    with (
        pytest.warns(SnlsWarning, match="could not be cancelled.*\n  scancel 42$"),
        batch_cluster(load("slurm"), None),
    ):
        pass
