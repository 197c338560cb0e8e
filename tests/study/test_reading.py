"""Study files as people save, paste and mistype them."""

import os
import sys
from pathlib import Path

import pytest

import snls
from commands import SNLS, command, ending_of, started
from snls.study.reader import workflows
from snls.study.record import difference, to_record
from studies import TINY


def load(content):
    Path("study.toml").write_bytes(content)
    return to_record(snls.Study.load("study.toml"))


@pytest.mark.parametrize("name", workflows())
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(name, newline):
    clean = to_record(snls.Study.load(name))
    text = workflows()[name].read_text("utf-8").replace("\n", newline)
    for encoding in "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32":
        assert load(text.encode(encoding)) == clean
    assert difference(clean, load(text.encode("cp1252", "replace"))) is None


def test_windows_1252_keeps_its_letters():
    text = TINY.replace("Tiny", "Schrödinger – Bréhier").replace("k^2", "k²")
    record = load(text.encode("cp1252"))
    assert (record["title"], record["noise"]["gamma"]) == ("Schrödinger – Bréhier", "1/(1 + k^2)")


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('["split", "sexp"]', '["Split", " sEXP"]'),
        ("2 - cos", "2 − cos"),
        ("k^2", "k²"),
        ("k^2", "k**2"),
        ("2^-4..2^-6", "2⁻⁴…2^−6"),
        ("points = 16", 'points = 16\ndomain = [0, "2π"]'),
        ('"cos(x)"', "“cos(x)”"),
        ("alpha = 1.5", "alpha\u00a0=\u00a01.5"),
        ("samples = 10", "samples = 1e1"),
    ],
)
def test_other_spellings_are_the_same_study(clean, typed):
    assert clean in TINY
    assert difference(load(TINY.encode()), load(TINY.replace(clean, typed).encode())) is None


@pytest.mark.parametrize(
    ("clean", "typed", "key", "advice"),
    [
        ("kernel", "kernal", "problem.kernal", "'kernel'"),
        ("[noise]", "[nosie]", "nosie", "'noise'"),
        ('"sexp"', '"sxep"', "ensemble.schemes", "'sexp'"),
        ('"cos(x)"', '"cos(2x)"', "problem.kernel", "cos(2*x)"),
        ('"cos(x)"', "cos(x)", "problem.kernel", '"cos(x)"'),
        ('"cos(x)"', '"cos(y)"', "problem.kernel", "'y'"),
        ("1.5", "1,5", "noise.alpha", "1.5"),
        ("1.5", '"1,5"', "noise.alpha", "1.5"),
        ("samples = 10", "samples = 10,000", "ensemble.samples", "10000"),
        ("samples = 10", "", "ensemble.samples", "required"),
        ("samples = 10", "samples = 0", "ensemble.samples", "at least 1"),
        ('"2^-4..2^-6"', "[0.1]", "ensemble.taus", "does not divide"),
        ('"2^-9"', '"2^-5"', "ensemble.reference.tau", "larger"),
        ("1/(1 + k^2)", "1/k^2", "noise.gamma", "not finite at k = 0"),
        ('kernel = "cos(x)"', 'kernel = "i*x"', "problem.kernel", "real"),
        ('kernel = "cos(x)"', 'local = "max(i*rho, 1)"', "problem.local", "real"),
        ('"cos(x)"', '"absent.npy"', "problem.kernel", "absent.npy"),
        ("alpha = 1.5", 'kind = "dispersion"\nfield = "modes"', "noise.field", "scalar"),
        ("seed = 1", '[sweep]\n"noise.alfa" = [1]', "noise.alfa", "'noise.alpha'"),
        ("seed = 1", '[[reductions]]\nname = "oder"', "reductions", "'order'"),
        # Beyond the limits
        ("points = 16", "points = 1000000000000", "problem.points", "limit"),
        ("points = 16", "points = [10000, 10000, 10000]", "problem.points", "limit"),
        ('"cos(x)"', '"9^9^9^9"', "problem.kernel", "not finite"),
        ('"2^-9"', '"9^9^9^9"', "ensemble.reference.tau", "too large"),
        ("samples = 10", 'samples = "9^9^9^9"', "ensemble.samples", "finite"),
        ('"2^-9"', '"2^-60"', "ensemble.reference.tau", "limit"),
        ("2^-4..2^-6", "2^-4..2^-300", "ensemble.taus", "at most"),
        pytest.param('"cos(x)"', f'"{"x+" * 5000}x"', "problem.kernel", "at most", id="long"),
        pytest.param('"cos(x)"', f'"{"-" * 1500}x"', "problem.kernel", "deep", id="deep"),
        pytest.param("seed = 1", "#" * 2**21, "study.toml", "limit", id="large"),
    ],
)
def test_a_bad_study_exits_2_names_its_key_and_creates_nothing(clean, typed, key, advice):
    assert clean in TINY
    Path("study.toml").write_text(TINY.replace(clean, typed))
    code, out, err = command("run", "study.toml")
    assert (code, out, os.listdir()) == (2, "", ["study.toml"])
    assert key in err and advice in err and len(err) < 300


def test_an_unsupported_combination_is_refused_by_name(tiny):
    settings = "--set", "noise.kind=multiplicative", "--set", "ensemble.schemes=split_exact"
    code, _, err = command("run", tiny, *settings)
    assert code == 2 and "split_exact is not supported with multiplicative noise" in err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize("setting", ["problem.points=10^12", "problem.initial=9^9^9^9"])
def test_a_refusal_takes_little_memory(tiny, setting):
    limited = "sh", "-c", 'ulimit -v 500000; OPENBLAS_NUM_THREADS=1 exec "$@"', "sh"
    with started(*limited, *SNLS, "run", tiny, "--set", setting) as process:
        code, _, err = ending_of(process)
    assert code == 2 and setting.partition("=")[0] in err
