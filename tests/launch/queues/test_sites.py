"""What differs between sites: times, settings and names."""

import shlex
import socket
from pathlib import Path
from types import SimpleNamespace

import dask
import psutil
import pytest

from commands import python
from snls.errors import InputError, RunError, SnlsWarning
from snls.launch.queues.cluster_file import ClusterFile
from snls.launch.queues.site_settings import job_class
from snls.launch.stall import CheckpointWatch, StallWatch
from snls.launch.task import TaskProgress


def load(kind, keys="", size='cores = 4\nmemory = "2GB"'):
    Path("cluster.toml").write_text(f'kind = "{kind}"\n{size}\n{keys}')
    return ClusterFile.load("cluster.toml")


def site(**settings):
    job_class("slurm")
    named = {f"jobqueue.slurm.{key.replace('_', '-')}": value for key, value in settings.items()}
    return dask.config.set(named)


@pytest.mark.parametrize(
    ("kind", "keys", "hours"),
    [
        ("slurm", "", 0.5),
        ("slurm", "walltime = 120", 2),
        ("slurm", 'walltime = "120:00"', 2),
        ("slurm", 'walltime = "1-2:30"', 26.5),
        ("slurm", 'walltime = "UNLIMITED"', None),
        ("slurm", 'walltime = "infinite"', None),
        ("slurm", "walltime = 0", None),
        ("slurm", 'job_extra_directives = ["--time=2-0", "--time-min=10"]', 48),
        ("slurm", 'job_extra_directives = ["--qos=long -t 08:00:00  # not -t 5"]', 8),
        ("slurm", 'walltime = 60\njob_extra_directives = ["--time 180"]', 3),
        ("slurm", 'job_script_prologue = ["#SBATCH -t240", "ls -t 5"]', 4),
        ("slurm", 'job_directives_skip = ["-t "]', None),
        ("pbs", "walltime = 7200", 2),
        ("pbs", 'resource_spec = "nodes=1:ppn=4,walltime=48:00:00"', 48),
        ("pbs", 'job_extra_directives = ["-l walltime=06:00:00"]', 6),
        ("sge", 'walltime = "3::"', 3),
        ("sge", 'job_extra_directives = ["-l h_vmem=1G,h_rt=7200"]', 2),
        ("lsf", 'walltime = "36:30"', 36.5),
        ("lsf", 'job_extra_directives = ["-W 120", "-We 10"]', 2),
        ("htcondor", 'disk = "1GB"', None),
        ("htcondor", 'disk = "1GB"\njob_extra_directives = { "+MaxRuntime" = 7200 }', 2),
    ],
)
def test_workers_retire_two_minutes_before_the_jobs_own_time(kind, keys, hours):
    cluster = load(kind, keys)
    script = cluster.script()
    assert ("00:30" in script) == (hours == 0.5)
    if hours is None:
        assert cluster.lifetime is None and "--lifetime" not in script
    else:
        assert cluster.lifetime == hours * 3600 - 120
        assert f"--lifetime {cluster.lifetime:.0f}s --lifetime-stagger 40s" in script


def test_slurms_variable_beats_the_script(monkeypatch):
    monkeypatch.setenv("SBATCH_TIMELIMIT", "10")
    assert load("slurm", "walltime = 600").lifetime == 540


@pytest.mark.parametrize("words", ['"--lifetime", "20s"', '"--lifetime=20"', '"--lifetime 20s"'])
def test_a_lifetime_among_the_workers_arguments_counts(words):
    cluster = load("slurm", f"worker_extra_args = [{words}]")
    assert cluster.lifetime == 20 and "--lifetime-stagger 1s" in cluster.script()
    assert cluster.memory_per_thread == 500_000_000


@pytest.mark.parametrize(
    ("kind", "keys", "cause"),
    [
        ("lsf", 'walltime = "04:00:00"', "walltime: lsf expects .* .hours and minutes"),
        ("pbs", 'walltime = "1-12"', "walltime: pbs expects"),
        ("sge", 'walltime = "1-12:00:00"', "walltime: sge expects"),
        ("htcondor", 'walltime = "10"', "walltime: unknown key"),
        ("slurm", 'job_extra_directives = ["--time=4h"]', "job_extra_directives: slurm expects"),
        ("slurm", 'worker_extra_args = ["--lifetime", "soon"]', "worker_extra_args: --lifetime"),
        ("slurm", "worker_extra_args = 3", "worker_extra_args: expected a list"),
        ("slurm", 'tls = "no"', "tls: expected true or false"),
    ],
)
def test_what_the_queue_would_refuse_is_refused(kind, keys, cause):
    with pytest.raises(InputError, match=f"cluster.{cause}"):
        load(kind, keys)


def test_a_script_names_the_keys_files_unless_tls_is_off(monkeypatch):
    words = shlex.split(load("slurm", 'shared_temp_directory = "/my $(x);"').script())
    assert words[words.index("--tls-key") + 1] == "/my $(x);/KEYS/key.pem"
    assert "tls://SCHEDULER:PORT" in words
    assert "--tls" not in load("slurm", "tls = false").script()
    monkeypatch.setenv("SNLS_TLS", "off")
    assert "--tls" not in load("slurm").script()


def test_a_sites_settings_hold_unless_the_file_has_its_own():
    settings = {"cores": 8, "memory": "8GB", "processes": 2, "python": "/site/python"}
    settings |= {"name": "ours", "log_directory": "logs", "shared_temp_directory": "/shared"}
    settings |= {"interface": "ib0", "worker_extra_args": ["--resources", "x=1"]}
    with site(**settings, job_extra_directives=["--time=60"]):
        cluster = load("slurm", size="")
        for part in "/site/python", "-J ours", "-e logs/", "--nworkers 2", "--resources x=1":
            assert part in cluster.script()
        assert cluster.listening() == {"interface": "ib0", "scheduler_port": 0}
        assert (cluster.threads, cluster.lifetime) == (8, 3480)
        assert cluster.key_directory == Path("/shared")
        own = load("slurm", 'host = "127.0.0.1"\nworker_extra_args = []')
        assert own.listening()["host"] == "127.0.0.1" and "--resources" not in own.script()


def test_a_sites_scheduler_options_hold():
    options = {"interface": "eth1", "port": 9000, "contact_address": "login.example"}
    with site(interface="ib0", scheduler_options=options):
        cluster = load("slurm")
        assert cluster.listening() == {"interface": "eth1", "scheduler_port": 9000}
        assert cluster.contact_address("tls://192.0.2.1:9000") == "tls://login.example:9000"
        assert load("slurm", 'interface = "ib1"').listening()["interface"] == "ib1"


@pytest.fixture
def network(monkeypatch):
    """A made-up one. Nothing is looked up, and nothing listens."""

    def arrange(resolved, **interfaces):
        entries = {
            name: [SimpleNamespace(family=socket.AF_INET, address=address)]
            for name, address in ({"lo": "127.0.0.1"} | interfaces).items()
        }
        monkeypatch.setattr(socket, "gethostname", lambda: "login")
        monkeypatch.setattr(socket, "gethostbyname", lambda _: resolved)
        monkeypatch.setattr(psutil, "net_if_addrs", lambda: entries)
        monkeypatch.setattr(psutil, "net_if_stats", dict)

    return arrange


def test_the_scheduler_avoids_a_name_that_resolves_to_loopback(network):
    cluster = load("slurm")
    network("192.0.2.1", eth0="192.0.2.1")
    assert cluster.listening()["host"] == "login"
    network("127.0.1.1", docker0="192.0.2.9", eth0="192.0.2.1")
    assert cluster.listening()["host"] == "192.0.2.1"
    network("127.0.1.1", eth0="192.0.2.1", ib0="192.0.2.2")
    with pytest.warns(SnlsWarning, match=r"as 192\.0\.2\.2, set `host` or `interface`"):
        assert cluster.listening()["host"] == "192.0.2.1"
    network("127.0.1.1")
    with pytest.warns(SnlsWarning, match="only jobs on this machine"):
        assert cluster.listening()["host"] == "127.0.0.1"
    with pytest.warns(SnlsWarning, match=r"the host login resolves to 127\.0\.1\.1"):
        load("slurm", 'host = "login"').listening()


@pytest.mark.cluster
def test_a_cluster_file_loads_in_any_thread_and_leaves_ctrl_c_alone():
    load("slurm")
    start = (
        "import signal, concurrent.futures as futures\n"
        "from snls.launch.queues.cluster_file import ClusterFile\n"
        "before = signal.getsignal(signal.SIGINT), signal.signal\n"
    )
    end = "\nassert (signal.getsignal(signal.SIGINT), signal.signal) == before"
    in_thread = "futures.ThreadPoolExecutor().submit(ClusterFile.load, 'cluster.toml').result()"
    for call in in_thread, "ClusterFile.load('cluster.toml')":
        python(start + call + end)


def test_jobs_that_end_together_are_one_round_of_a_stall():
    watch = StallWatch(100, "logs")
    for start in 0, 200:
        for job in range(50):
            watch.note_job(start + job, start + job + 100)
    with pytest.raises(RunError, match=r"3 jobs in turn .* lives for 100 s.* raise .* walltime"):
        watch.note_job(400, 500)


def test_preemption_stops_only_a_run_that_gets_nowhere():
    watch = StallWatch(100, "logs")
    for start in range(0, 5000, 100):
        watch.note_progress(start + 30)
        watch.note_job(start, start + 60)
    for start in range(5000, 5900, 100):
        watch.note_job(start, start + 5)
    with pytest.raises(RunError, match=r"10 jobs in turn ended early.* logs"):
        watch.note_job(6000, 6005)


def test_work_that_is_only_redone_is_no_progress():
    watch = CheckpointWatch(block_size=10)

    def kept(share, resumed=0.0, has_dropped=False):
        return watch.is_progress(TaskProgress(2, share, resumed, True, has_dropped))

    assert kept(0.3) and kept(0.6, resumed=0.3)
    assert not kept(0.3)  # its checkpoint has vanished
    with pytest.warns(SnlsWarning, match="the block from sample 20 on starts again"):
        watch.note_dropped(2)
    assert not kept(0.3, has_dropped=True) and kept(0.5, resumed=0.3)
    with pytest.warns(SnlsWarning):
        watch.note_dropped(2)
    assert not kept(0.3, has_dropped=True) and not kept(0.5, resumed=0.3)
    assert kept(0.7, resumed=0.5)
