import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from commands import command, succeed

DIRECTIVES = {
    "slurm": ["#SBATCH --cpus-per-task=16", "#SBATCH --mem=15G", "#SBATCH -t 04:00:00"],
    "pbs": ["#PBS -l select=1:ncpus=8:mem=7630MB", "#PBS -l walltime=04:00:00"],
    "sge": ["#$ -l h_rt=04:00:00", "#$ -pe smp 8"],
    "lsf": ["#BSUB -n 8", "#BSUB -W 04:00"],
    "htcondor": ["RequestCpus = MY.DaskWorkerCores", "MY.DaskWorkerCores = 8"],
}


def dry_run(tiny, keys):
    Path("cluster.toml").write_text(f'kind = "slurm"\ncores = 2\nmemory = "2GB"\n{keys}')
    return command("run", tiny, "--cluster", "cluster.toml", "--dry-run")


@pytest.mark.parametrize("kind", DIRECTIVES)
def test_each_sample_cluster_file_gives_its_queues_script(tiny, kind):
    succeed("new", "cluster.toml", "--like", kind)
    script = succeed("run", tiny, "--cluster", "cluster.toml", "--dry-run").partition("Job script")[
        2
    ]
    for line in (
        *DIRECTIVES[kind],
        sys.executable,
        "--nthreads 1",
        f"--nworkers {16 if kind == 'slurm' else 8}",
    ):
        assert line in script
    assert os.listdir() == ["cluster.toml"]
    if kind != "htcondor":
        assert "--lifetime 14280s" in script  # two minutes before the walltime
        subprocess.run(["bash", "-n"], input=script.partition("\n\n")[2], text=True, check=True)


@pytest.mark.parametrize(
    ("walltime", "lifetime"), [('"10"', 540), ("01:00:00", 3480), ('"1-12"', 129480)]
)
def test_workers_retire_before_the_walltime(tiny, walltime, lifetime):
    assert f"--lifetime {lifetime}s" in dry_run(tiny, f"walltime = {walltime}").out


def test_a_path_with_spaces_stays_one_word(tiny):
    line = dry_run(tiny, 'python = "/my tools/py;thon"').out.splitlines()[-1]
    assert shlex.split(line)[0] == "/my tools/py;thon"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('queu = "a"', "cluster.queu: unknown key for slurm, 'queu'; did you mean 'queue'?"),
        ('queue = "a\\ntouch b"', "cluster.queue"),
        ('job_name = "$(touch b)"', "cluster.job_name"),
        ('walltime = "soon"', "cluster.walltime"),
        ("jobs = 0", "cluster.jobs"),
    ],
)
def test_a_bad_cluster_file_names_its_key(tiny, keys, cause):
    code, _, err = dry_run(tiny, keys)
    assert code == 2 and cause in err
