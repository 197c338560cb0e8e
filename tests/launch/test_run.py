import os
import pty
from pathlib import Path

import pytest

import snls
from commands import SNLS, assert_same_bits, command, contents, python, started, succeed
from snls.store.blocks import BlockWriter
from snls.store.store import Store
from studies import simulate


@pytest.mark.parametrize(
    ("workers", "block"), [(1, 1), pytest.param(2, 3, marks=pytest.mark.cluster), (None, None)]
)
def test_numbers_do_not_depend_on_workers_or_blocks(tiny, undisturbed, workers, block):
    results = snls.run(tiny, "a.zarr", workers=workers, paths_per_task=block, progress=False)
    assert max(results.chunks["sample"]) == (block or 10)
    assert_same_bits(results, undisturbed)


def test_running_again_does_only_what_is_missing(store, tiny, run, undisturbed):
    before = contents(store)
    run(tiny, store)
    assert contents(store) == before

    (store / "done/c/1").unlink()
    assert_same_bits(run(tiny, store), undisturbed)
    rewritten = {key for key, file in contents(store).items() if before[key] != file}
    assert "mass/c/0/0/1/0" in rewritten and all("1" in key.split("/") for key in rewritten)


def test_more_samples_extend_and_fewer_delete_nothing(tiny, run, undisturbed):
    for samples in 1, 5, 10, 3:
        run(snls.Study.load(tiny, {"ensemble.samples": samples}), "a.zarr")
    assert_same_bits("a.zarr", undisturbed)


def leftover_writer(location, study):
    store = Store.at(location)
    return BlockWriter(
        store.files.url,
        store.attributes["store_id"],
        study,
        store.block,
        store.version,
        store.size(),
    )


def test_a_leftover_worker_cannot_spoil_the_block_that_an_extension_completes(
    tiny, run, undisturbed, monkeypatch
):
    smaller = snls.Study.load(tiny, {"ensemble.samples": 6})
    run(smaller, "a.zarr", paths_per_task=4)
    Path("a.zarr/done/c/1").unlink()
    writer = leftover_writer("a.zarr", smaller)
    assert not writer.is_done(1)
    late = simulate(smaller, writer.samples(1))

    run(tiny, "a.zarr")
    monkeypatch.setattr(writer, "is_done", lambda _: False)  # it had looked just before
    writer.write(1, late)
    assert_same_bits("a.zarr", undisturbed)


def test_a_leftover_worker_does_not_write_into_the_next_store_at_its_place(store, tiny, run):
    study = snls.Study.load(tiny)
    writer = leftover_writer(store, study)
    store.rename("moved.zarr")
    run(study.replace({"noise.alpha": 2}), store)
    before = contents(store)
    with pytest.raises(snls.RunError, match="can't see the store"):
        writer.write(2, simulate(study, writer.samples(2)))
    assert contents(store) == before


@pytest.mark.cluster
def test_a_script_needs_no_main_guard(tiny, undisturbed):
    Path("script.py").write_text(f"import snls\nsnls.run({str(tiny)!r}, 'a.zarr', workers=1)")
    python("import runpy; runpy.run_path('script.py', run_name='__main__')")
    assert_same_bits("a.zarr", undisturbed)


def test_progress_is_plain_lines_off_a_terminal(tiny, on_workers):
    _, out, err = command("run", tiny, "--no-report", *on_workers)
    assert out == "Store:  storage/tiny.zarr\n"
    assert err.splitlines()[0] == "0/10 samples" and "samples/s" in err and "\x1b" not in err


@pytest.mark.cluster
def test_progress_is_a_bar_on_a_terminal(many, on_workers, client, gate):
    gate.add_workers_of(client)
    gate.hold_at(80)
    terminal, device = pty.openpty()
    words = *SNLS, "run", many, "--no-report", "--paths-per-task", 8, *on_workers
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONIOENCODING": "utf-8"}
    with started(*words, stderr=device, env=environment) as process:
        os.close(device)
        shown = b""
        while b"left" not in shown:
            shown += os.read(terminal, 4096)
        gate.open()
        while b"160/160" not in shown:
            shown += os.read(terminal, 4096)
        assert process.wait(60) == 0
    os.close(terminal)
    assert "━" in shown.decode() and "samples/s" in shown.decode()


def test_a_dry_run_says_what_it_takes_and_creates_nothing(tiny):
    out = succeed("run", tiny, "--dry-run", "--samples", 1000, "--paths-per-task", 100)
    # 2 schemes × 3 steps × (4 series of 5 times + 3 numbers), and 2 × 11 of the reference
    assert f"{8 * (6 * 23 + 22) / 1000:.2f} MB for 1,000 samples" in out and "10 to run" in out
    assert "Memory per worker" in out and "Estimated time" in out
    assert not os.listdir()


def test_a_store_larger_than_its_disk_gets_a_warning(tiny):
    settings = "--set", "problem.points=2^14", "--set", "output.save=u"
    code, _, err = command("run", tiny, "--dry-run", "--samples", 10**8, *settings)
    assert code == 0 and "warning: the results need 1.05 PB more" in err
