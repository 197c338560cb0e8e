"""What doesn't fit is refused by its key, before any field is evaluated."""

import resource
import tracemalloc
from pathlib import Path

import pytest

from commands import SNLS, command, ending_of, started
from snls import machine
from snls.launch import memory, plan, worker_choice
from studies import simulate, study


@pytest.fixture
def four_gigabytes(monkeypatch):
    monkeypatch.setattr(machine, "memory_limits", lambda: [4 * 10**9])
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


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def arrange(line, files):
        monkeypatch.setattr(machine, "_ROOT", tmp_path)
        contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (contents | {"proc/self/cgroup": f"3:cpuset:/x\n{line}"}).items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(f"{text}\n")

    return arrange


@pytest.mark.parametrize(
    ("line", "mount"),
    [
        ("0::/users/me/login", ""),
        *(("2:cpu,cpuacct:/users/me/login", m) for m in ("cpu", "cpu,cpuacct")),
    ],
)
def test_a_cpu_quota_on_a_group_further_up_counts(groups, monkeypatch, line, mount):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    files = {"users/cpu.max": "250000 100000", "users/me/cpu.max": "max 100000"}
    if mount:
        files = {f"{mount}/users/cpu.cfs_quota_us": 125_000, f"{mount}/cpu.cfs_quota_us": -1}
        files |= {f"{mount}/{group}cpu.cfs_period_us": 50_000 for group in ("", "users/")}
    groups(line, files)
    assert (
        worker_choice.Where().expected_threads() == 3
        and worker_choice.Where(workers=9).expected_threads() == 9
    )


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/memory.max"),
        ("0::/users/me/login", "users/me/memory.high"),
        ("4:memory:/a/b", "memory/a/memory.limit_in_bytes"),
    ],
)
def test_a_limit_on_a_group_further_up_counts(groups, line, file):
    groups(line, {file: 12345, "memory.max": "max"})
    assert list(machine.memory_limits()) == [12345]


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


@pytest.mark.parametrize("noise", [{}, {"envelope": "u*x*y*z", "correlation_time": 1}])
def test_the_estimate_covers_the_stages_and_the_derivatives(noise, monkeypatch):
    monkeypatch.setattr(memory, "_INTERPRETER_BYTES", 0)
    problem = {"points": [32, 32, 32], "linear": "t*k^2 + sin(kx*t)", "nonlinear_k": "1 + kx/99"}
    problem |= {"local": "rho", "forcing": "i*(ux*y + uy*z + uz*x)/99"}
    ensemble = {"t_end": 0.001, "taus": 0.001, "schemes": "strang", "samples": 1}
    described = study(problem=problem, noise=noise | {"field": "complex"}, ensemble=ensemble)
    simulate(described)  # so that compiling doesn't count
    tracemalloc.start()
    simulate(described.replace({"ensemble.seed": 2}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < memory.worker_bytes(described, 1) < 2 * peak
