"""Places with odd names, and file systems other than this one."""

import errno
import fcntl
import os
import shutil
import sys
from pathlib import Path

import pytest

import snls
from commands import assert_same_bits, succeed
from snls.store.backends import disk
from snls.store.backends.files import files_at
from snls.store.prepare import claim


@pytest.fixture(scope="module")
def decoy(tiny, run, tmp_path_factory):
    path = tmp_path_factory.mktemp("decoy") / "decoy.zarr"
    run(snls.Study.load(tiny, {"noise.alpha": 3}), path)
    return path


@pytest.mark.parametrize(
    "name", ["run::2", "ru*", "ru?", "ru[n]", "ru%6E", "run#2", "run?a=1", "~", "file:run", "$RUN"]
)
def test_a_local_path_is_a_path(undisturbed, decoy, monkeypatch, name):
    shutil.copytree(decoy, "run")
    shutil.copytree(undisturbed, name)
    for variable in "HOME", "RUN":
        monkeypatch.setenv(variable, os.path.abspath("run"))
    assert succeed("reduce", name, "mass") == succeed("reduce", undisturbed, "mass")


def test_a_path_follows_links_and_the_home_folder(undisturbed, decoy, monkeypatch):
    shutil.copytree(decoy, "run")
    shutil.copytree(undisturbed, "far/run")
    os.mkdir("far/inner")
    os.symlink("far/inner", "link")
    monkeypatch.setenv("HOME", os.path.abspath("far"))
    for name in "link/../run", "~/run":
        assert snls.open(name).attrs == snls.open(undisturbed).attrs


@pytest.mark.parametrize("code", [errno.EXDEV, errno.EACCES, errno.EMLINK, errno.EPERM])
def test_the_first_claim_holds_without_hard_links(tiny, monkeypatch, code):
    def link(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "link", link)
    first, second = (claim("a.zarr", snls.Study.load(tiny), block) for block in (4, 5))
    assert first.attributes == second.attributes and second.block == 4
    assert sorted(os.listdir("a.zarr/sample")) == ["claim.json", "partial"]


@pytest.mark.cluster
def test_what_systems_leave_in_an_empty_folder_is_left_there(tiny, run, undisturbed):
    litter = "desktop.ini", "Desktop.ini", "._.DS_Store", ".DS_Store", ".gitkeep", ".nfs00a1"
    for place in "a.zarr", "a-report":
        os.makedirs(f"{place}/lost+found")
        for name in litter:
            Path(place, name).touch()
    assert_same_bits(run(tiny, "a.zarr"), undisturbed)
    for inner in "done/c", "mass/c/0", "sample/sizes":
        Path("a.zarr", inner, "._0").touch()
    succeed("verify", "a.zarr")
    assert snls.report.write("a.zarr").exists() and set(litter) < set(os.listdir("a.zarr"))
    os.makedirs("b.zarr/.git")
    with pytest.raises(snls.InputError, match="holds something that is not an snls store"):
        run(tiny, "b.zarr")


@pytest.mark.parametrize("call", ["stat", "link", "open"])
def test_a_failing_disk_is_not_taken_for_an_absent_file_or_feature(monkeypatch, call):
    def fail(*_, **__):
        raise OSError(errno.EIO, "Input/output error")

    files = files_at("a.zarr")
    files.begin()
    with monkeypatch.context() as patch, pytest.raises(OSError, match="Input/output"):
        patch.setattr(os, call, fail)  # `open` is that of a folder, to sync it
        files.has("a") if call == "stat" else files.create({"a": b"1"})


def test_a_claim_stays_exclusive_on_afs(monkeypatch):
    real_link = os.link

    def link(source, target):
        if source.parent != target.parent:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        real_link(source, target)

    monkeypatch.setattr(os, "link", link)
    files = files_at("a.zarr")
    files.begin()
    files.create({"sample/claim.json": b"first"})
    monkeypatch.setattr(Path, "exists", lambda _: False)  # as if both had looked at once
    files.create({"sample/claim.json": b"second"})
    assert files.read("sample/claim.json") == b"first"


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_flushes_the_drive_where_it_can(monkeypatch, is_supported):
    calls = []

    def control(_, request):
        if not is_supported:
            raise OSError(errno.ENOTSUP, "not supported")
        calls.append(request)

    files = files_at("a.zarr")
    files.begin()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
        patch.setattr(fcntl, "fcntl", control)
        patch.setattr(os, "fsync", lambda _: calls.append("fsync"))
        files.write({"a": b"1"})
    assert calls == [51 if is_supported else "fsync"] * 2  # the file, and its folder


def test_windows_waits_for_a_reader_but_not_for_ever(monkeypatch):
    real_replace, refusals = os.replace, [1, 2]

    def replace(source, target):
        if refusals and refusals.pop():
            raise PermissionError(errno.EACCES, "Access is denied")
        real_replace(source, target)

    monkeypatch.setattr(disk, "_OPEN_FILES_BLOCK", True)
    monkeypatch.setattr(disk, "_PAUSES", (0.001,) * 3)
    monkeypatch.setattr(os, "replace", replace)
    files = files_at("a.zarr")
    files.begin()
    files.write({"a": b"1"})
    refusals += [1] * 4
    with pytest.raises(PermissionError):
        files.write({"a": b"2"})
    assert files.read("a") == b"1" and not files.names(disk.SCRATCH)


@pytest.mark.parametrize(("how", "move"), [("write", "replace"), ("create", "link")])
def test_every_file_is_synced_before_it_appears(monkeypatch, how, move):
    files, synced, early = files_at("a.zarr"), set(), []
    files.begin()
    moving = getattr(os, move)

    def watched(staged, target):
        early.append(os.stat(staged).st_ino not in synced)
        moving(staged, target)

    monkeypatch.setattr(disk, "_sync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(os, move, watched)
    contents = {f"a/{number}": bytes([number]) for number in range(40)}
    getattr(files, how)(contents)
    assert early == [False] * 40 and not files.names(disk.SCRATCH)
    assert list(files.read_each(contents)) == list(contents.values())
