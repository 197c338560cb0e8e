"""Slips with components, several noises and the general equation's keys."""

from pathlib import Path

import numpy as np
import pytest

import snls
from commands import command
from snls.cli.arguments import overrides
from snls.model.advice.advise import advise
from snls.model.building import equation_of
from studies import study

PAIR, BOTH = "components = 2\n", 'components = 2\nlocal = ["rho1", "rho2"]\n'
ADDITIVE = "[[noise]]\ngamma = 1\n"
TWO = 2 * ADDITIVE
DISPERSION = '[[noise]]\nkind = "dispersion"\n'
MULTIPLICATIVE = '[[noise]]\nkind = "multiplicative"\n'


def written(text):
    """`text` goes on from the keys of [problem]."""
    start = "[ensemble]\nt_end = 1\ntaus = 1\nsamples = 1\n[problem]\npoints = 8\ninitial = 1\n"
    noise = "" if "[noise" in text else "\n[noise]\nalpha = 0"
    Path("mine.toml").write_text(start + text + noise, "utf-8")
    return "mine.toml"


def loaded(text, *settings):
    return snls.Study.load(written(text), overrides(list(settings)))


def swept(key, values="[1, 2]"):
    return f'[sweep]\n"{key}" = {values}\n'


@pytest.mark.parametrize(
    ("text", "setting", "message"),
    [
        (PAIR + "local = [1, 2, 3]", "", "problem.local: has 3 entries, but problem.components"),
        (PAIR + "local = [1]", "", "problem.local: has 1 entry"),
        (PAIR + 'local = "[rho1, rho2]"', "", "problem.local: a list has quotes around each"),
        (PAIR + 'forcing = ["u2", "u3"]', "", "problem.forcing.2: unknown name 'u3'"),
        ("components = 0", "", "problem.components: must be at least 1"),
        ("components = 2.5", "", "problem.components: must be a whole number"),
        ("components = 9", "", "problem.components: 9 is beyond the limit"),
        ("", "problem.initial=t", "problem.initial: unknown name 't'"),
        ('nonlinear_k = "t*k"', "", "problem.nonlinear_k: unknown name 't'"),
        ('projector = "k"', "", "problem.projector: must be 0 or 1"),
        (PAIR + DISPERSION + "matrix = [[1]]", "", "noise.matrix: is 1 × 1"),
        (PAIR + DISPERSION + "matrix = [1, 0]", "", "noise.matrix: must be a square"),
        (PAIR + DISPERSION + 'matrix = "sigma"', "", "noise.matrix: must be a square"),
        (PAIR + ADDITIVE + "matrix = [[0, 1], [1, 0]]", "", "noise.matrix: belongs to kind"),
        (DISPERSION + 'envelope = "x"', "", "noise.envelope: dispersion noise acts on the modes"),
        (ADDITIVE + 'field = "scalar"', "", "noise.gamma: a scalar W"),
        (TWO + "alpha = [1, 2]", "", "noise.2.alpha: takes one value"),
        (TWO, "noise.alpha=2", "noise.alpha: there are 2 noises"),
        (TWO, "noise.7.alpha=2", "noise.7: the numbers go from 1 to 2"),
        (TWO, "noise.3=none", "noise.3: the numbers go from 1 to 2"),
        (TWO + swept("noise.alpha"), "", "sweep.noise.alpha: there are 2 noises"),
        (TWO + swept("noise.3.alpha", "[0]"), "", "sweep.noise.3.alpha: the noises go from 1 to 2"),
        (3 * ADDITIVE + swept("noise.2.alpha"), "noise.1=none", "noise.1: can't be removed"),
        (swept("noise.kind"), "", "sweep.noise.kind: can't be swept"),
        (BOTH + swept("problem.local.2"), "", "sweep.problem.local.2: can't be swept; write a"),
        ("[noise]\nalpha = 0\n" + ADDITIVE, "", "noise: for several noises, write [[noise]]"),
        (ADDITIVE + "[noise]\nalpha = 0", "", "noise: for several noises, write [[noise]]"),
        ("[noise.1]\ngamma = 1", "", "noise: for several noises, write [[noise]]"),
        (BOTH, "problem.local.3=0", "problem.local.3: the components go from 1 to 2"),
        (BOTH, "problem.local.2=none", "problem.local.2: every component needs an entry"),
        (PAIR, "problem.local.2=rho", "problem.local.2: the study gives no problem.local"),
        (BOTH + swept("problem.local"), "problem.local.2=0", "problem.local.2: the sweep of"),
    ],
)
def test_refused_before_any_work(text, setting, message):
    ending = command("run", written(text), *["--set", setting] * bool(setting))
    assert ending.code == 2
    assert ending.err.startswith(f"error: {message}")
    assert not Path("storage").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIR + DISPERSION + "matrix = [[0, 1], [0, 0]]", "noise.matrix: is not Hermitian"),
        (DISPERSION + 'symbol = "i*k"', "noise.symbol: is not real"),
        (DISPERSION + 'envelope = "i*t"', "noise.envelope: is not real"),
        (DISPERSION + 'calculus = "ito"', "noise.calculus: is Itô's, so the mass"),
        ('potential = "t*x"\n[parameters]\nt = 1', "parameters.t: in problem.potential"),
        ('forcing = "u"\n[parameters]\nu = 1', "parameters.u: in problem.forcing"),
        ('linear = "k^2/kmax"\n[parameters]\nkmax = 2', "parameters.kmax: in problem.linear"),
        ('projector = "abs(k) < 100"', "problem.projector: keeps every mode"),
        ('projector = "k < 2"', "problem.projector: keeps some k without −k"),
        ('projector = "abs(k) > 1"', "problem.projector: removes all of the initial value"),
        ('boundary = "neumann"\nlinear = "k^3"', "problem.linear: between walls"),
        (BOTH + swept("problem.local"), "sweep.problem.local: each value serves all"),
        (
            MULTIPLICATIVE
            + 'field = "complex"\ngamma = 1\n'
            + swept("noise.calculus", '["ito", "stratonovich"]'),
            "sweep.noise.calculus: the two senses agree",
        ),
    ],
)
def test_warned_of(text, message):
    (warning,) = advise(loaded(text))
    assert warning.startswith(message)


@pytest.mark.parametrize(
    "text",
    [
        'local = "u*rho"\nkernel = "t"\n[parameters]\nu = 2\nt = 1',
        'projector = "abs(k) <= kmax/2"\nlinear = "k^3"',
        swept("problem.projector", '[1, "abs(k) < 2"]'),
        'boundary = "neumann"\nlinear = "k^4 + abs(k)"\nprojector = "k < 2"\n' + DISPERSION,
        PAIR + DISPERSION + 'envelope = "cos(t)"\nmatrix = [[0, "-i"], ["i", 0]]',
    ],
)
def test_sound_studies_get_no_warning(text):
    assert advise(loaded(text)) == []


@pytest.mark.parametrize("key", ["linear", "potential"])
def test_a_function_gets_no_time(key):
    with pytest.raises(snls.InputError, match=f"problem.{key}: a function .* gets no t"):
        study(problem={key: lambda t, x: t * x})
    (warning,) = advise(study(problem={key: lambda t: np.cos(t)}))
    assert warning.startswith(f"problem.{key}: the function's t is")


def test_setting_one_entry_keeps_the_others():
    assert loaded(BOTH, "problem.local.2=-rho").problem.local == ("rho1", "-rho")
    assert loaded(PAIR + 'local = "rho"', "problem.local.1=-rho").problem.local == ("-rho", "rho")
    assert loaded(PAIR + TWO + "alpha = 3", "noise.2.alpha.1=2").noise[1].alpha == (2, 3)
    assert loaded(PAIR + ADDITIVE + "alpha = 3", "noise.1.alpha.2=2").noise.alpha == (3, 2)


def test_lists_whose_quotes_the_shell_took():
    settings = "problem.local=[max(rho1,1), rho2]", "noise.matrix=[[0,-i], [i,0]]"
    described = loaded(PAIR + DISPERSION, *settings)
    assert described.problem.local == ("max(rho1,1)", "rho2")
    assert described.noise.matrix == (("0", "-i"), ("i", "0"))


@pytest.mark.parametrize(("in_sweep", "in_setting"), [("", "1."), ("1.", "")])
def test_a_setting_replaces_the_sweep_however_the_noise_is_spelled(in_sweep, in_setting):
    described = loaded(ADDITIVE + swept(f"noise.{in_sweep}alpha"), f"noise.{in_setting}alpha=5")
    assert (described.sweep, described.noise.alpha) == ({}, 5)


@pytest.mark.parametrize(
    ("key", "first", "second"),
    [
        ("noise.calculus", "ito", "Itô"),
        ("noise.field", "real", "Real"),
        ("problem.potential", "x^2", "x ** 2"),
    ],
)
def test_two_spellings_of_one_value_are_not_swept(key, first, second):
    with pytest.raises(snls.InputError) as refusal:
        study(noise={"kind": "multiplicative"}, sweep={key: [first, second]})
    assert str(refusal.value) == f"sweep.{key}: lists a value twice, as '{first}' and '{second}'"


def test_an_alpha_of_zero_in_quotes_needs_no_gamma_either():
    assert not equation_of(study(noise={"alpha": "0", "gamma": None})).is_random
