"""Whatever befalls any one file, each command gives the clean result or refuses."""

import random
import shutil
from pathlib import Path

import pytest
import xarray as xr

import snls
from commands import assert_same_bits, command, contents, succeed
from snls.store.findings import Finding, Findings, keep_findings
from snls.store.store import Store

pytestmark = pytest.mark.cluster

READERS = [["status"], ["reduce", "mass"], ["reduce", "strong-error"]]
# The loss of one of these loses nothing.
SPARES = "sample/sizes/10", "sample/finished/10", "sample/checks-spare.json"
ONE_OF_EACH_KIND = [
    *("zarr.json", "mass/zarr.json", "mass/c/0/0/1/0", "done/c/2", "time/c/0", "mass_input_rate/c"),
    *("fields/gamma/c/0", "sample/claim.json", "sample/checks.json", *SPARES),
]


def deleted(path, other, chance):
    path.unlink()


def truncated(path, other, chance):
    content = path.read_bytes()
    path.write_bytes(content[: chance.randrange(len(content))])


def flipped(path, other, chance):
    content = bytearray(path.read_bytes())
    digits = [at for at, byte in enumerate(content) if chr(byte) in "0123456789"]
    if path.suffix == ".json":  # the hard case: it still parses
        content[chance.choice(digits)] ^= 1
    else:
        content[chance.randrange(len(content))] ^= 1 << chance.randrange(8)
    path.write_bytes(content)


def swapped_within(path, other, chance):
    """For a file of about its size."""
    content = path.read_bytes()
    others = sorted({each for each, _ in contents("a.zarr").values()} - {content})
    others.sort(key=lambda each: abs(len(each) - len(content)))
    path.write_bytes(chance.choice(others[:4]))


def swapped_between(path, other, chance):
    shutil.copy(other / path.relative_to("a.zarr"), path)


HARMS = deleted, truncated, flipped, swapped_within, swapped_between


@pytest.fixture(scope="module")
def stores(tiny, run, tmp_path_factory):
    """Two with the same files, each with a finding of its own."""
    paths = [tmp_path_factory.mktemp("whole") / "a.zarr" for _ in range(2)]
    for alpha, path in zip([1.5, 2], paths, strict=True):
        study = snls.Study.load(tiny, {"noise.alpha": alpha})
        run(study, path, paths_per_task=4)
        rows = [Finding("grid", alpha, 0.01, f"off by {alpha}")]
        keep_findings(Store.at(path), Findings(rows, dict(study.checks), True))
    return paths


@pytest.fixture(scope="module")
def clean(stores):
    return [read(words, stores[0]) for words in READERS], snls.open(stores[0]).load()


def read(words, store):
    return command(words[0], store, *words[1:])


def bits(store):
    files = contents(store).items()
    return {key: content for key, (content, _) in files if not key.startswith("seconds/c/")}


@pytest.fixture
def try_harm(stores, clean, tiny, on_workers):
    whole, other = stores
    endings, dataset = clean
    assert all(ending.code == 0 and "off by 1.5" in ending.err for ending in endings)

    def attempt(key, harm):
        case = f"{key} {harm.__name__}"
        for place in "a.zarr", "b.zarr":
            shutil.rmtree(place, ignore_errors=True)
        shutil.copytree(whole, "a.zarr")
        harm(Path("a.zarr", key), other, random.Random(case))
        if bits("a.zarr") == bits(whole) and not key.startswith("seconds/c/"):
            return

        for words, expected in zip(READERS, endings, strict=True):
            ending = read(words, "a.zarr")
            # Without a `tail`, the numbers stand and a warning says what wasn't judged.
            misleads = ending.code == 0 and ending.out != expected.out
            assert not misleads, case
            assert ending == expected or "snls verify --repair" in ending.err, case
        try:
            xr.testing.assert_identical(snls.open("a.zarr").load(), dataset)
        except snls.RunError as error:
            assert "snls verify --repair" in str(error), case

        shutil.copytree("a.zarr", "b.zarr")
        succeed("run", tiny, "--store", "b.zarr", "--no-report", *on_workers)
        for words, expected in zip(READERS[:2], endings, strict=False):
            ending = read(words, "b.zarr")
            assert ending.code or ending.out == expected.out, case
            assert ending == expected or harm is not deleted, case

        if harm is deleted and key in SPARES:
            assert_same_bits("b.zarr", whole)
            return
        ending = command("verify", "a.zarr")
        assert ending.code == 1 and key in ending.out, case
        succeed("verify", "a.zarr", "--repair", *on_workers)
        assert bits("a.zarr") == bits(whole), case

    return attempt


@pytest.mark.parametrize(("number", "key"), list(enumerate(ONE_OF_EACH_KIND)))
def test_a_file_of_each_kind(try_harm, number, key):
    try_harm(key, HARMS[number % len(HARMS)])


@pytest.mark.parametrize("harm", HARMS)
def test_any_file(try_harm, stores, harm):
    others = sorted(set(contents(stores[0])) - set(ONE_OF_EACH_KIND))
    for key in ONE_OF_EACH_KIND + random.Random(harm.__name__).sample(others, 8):
        try_harm(key, harm)
