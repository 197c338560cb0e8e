"""What doesn't fit is refused by its key, before any field is evaluated."""

import resource
from pathlib import Path

import pytest

from commands import SNLS, command, ending_of, started
from snls.launch import memory, plan


@pytest.fixture
def four_gigabytes(monkeypatch):
    monkeypatch.setattr(memory, "_cgroup_limits", lambda: [4 * 10**9])
    monkeypatch.setattr(plan, "equation_of", lambda _: pytest.fail("a field was evaluated"))


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (["problem.points=2^27"], "problem.points"),
        (["problem.points=[256, 256, 256]"], "problem.points"),
        (["sweep.problem.points=16,2^24"], "problem.points"),
        (["ensemble.reference.points=2^24"], "ensemble.reference.points"),
        (["problem.points=2^18", "output.save=u", f"sweep.noise.alpha={[*range(1000)]}"], "output"),
        (["problem.points=2^18", "output.save=u", f"sweep.noise.alpha={[*range(9)]}"], "sweep"),
    ],
)
def test_a_container_limit_is_honoured(tiny, four_gigabytes, settings, key):
    code, _, err = command("run", tiny, *(f"--set={each}" for each in settings))
    assert code == 2 and err.startswith(f"error: {key}: ") and "4 GB" in err


def test_ulimit_is_honoured(tiny):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)

    words = "run", tiny, "--set", "problem.points=[256, 256, 256]"
    with started(*SNLS, *words, preexec_fn=limit) as process:
        code, _, err = ending_of(process)
    assert code == 2 and err.startswith("error: problem.points: ") and "4 GB" in err


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/memory.max"),
        ("4:memory:/a/b", "memory/a/memory.limit_in_bytes"),
    ],
)
def test_a_limit_on_a_group_further_up_counts(tmp_path, line, file):
    contents = {"proc/self/cgroup": f"3:cpu:/x\n{line}\n", f"sys/fs/cgroup/{file}": "12345\n"}
    for name, text in (contents | {"sys/fs/cgroup/memory.max": "max\n"}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert list(memory._cgroup_limits(tmp_path)) == [12345]


@pytest.mark.cluster
def test_a_large_sweep_says_what_it_is_doing_first(tiny, monkeypatch):
    monkeypatch.setattr(plan, "equation_of", lambda _: exit(7))
    settings = "--set=problem.points=2^18", f"--set=sweep.noise.alpha={[*range(1000)]}"
    code, _, err = command("run", tiny, *settings)
    assert code == 7 and "Preparing the fields of 1,000 cases on 262,144 points" in err


@pytest.mark.parametrize(
    ("keys", "key"),
    [('memory = "1GB"', "problem.points"), ('memory = "900GB"', "cluster.walltime")],
)
def test_a_job_that_cannot_hold_or_start_the_study_is_refused(tiny, keys, key):
    Path("slurm.toml").write_text(f'kind = "slurm"\ncores = 1\nwalltime = "00:00:20"\n{keys}')
    grid = "--set=problem.points=2^26"
    code, _, err = command("run", tiny, grid, "--cluster", "slurm.toml", "--dry-run")
    assert code == 2 and err.startswith(f"error: {key}: ")
