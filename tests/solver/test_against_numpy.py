"""The compiled kernel beside the plain NumPy form of each scheme, path by path."""

import numpy as np
import pytest

from plain import Plain
from snls.study.names import RESERVED_SCHEME_NAMES
from studies import POTENTIALS, simulate, study

ALL_TERMS = {"potential": "cos(x)", "kernel": "exp(-(x - 0.3)^2)", "local": "rho - 0.1*rho^2"}
PLANE = {
    "points": [6, 20],
    "domain": [[-1, 2], [0, 5]],
    "initial": "exp(sin(2*pi*x/3) + i*cos(2*pi*y/5))/2",
    "potential": "x*y/4",
    "kernel": "exp(-x^2 - (y - 0.2)^2)",
    "local": "rho",
}
BOX = PLANE | {"points": [4, 5, 8], "domain": [[-1, 2], [0, 5], [1, 5]], "potential": "x*y - z"}
WALLS = {"boundary": "dirichlet"}
SHIFTED = ALL_TERMS | {"domain": [-2, 5], "points": 24}
CASES = {
    "free": {},
    **{name: {"problem": terms} for name, terms in POTENTIALS.items()},
    "all terms": {"problem": ALL_TERMS},
    **{f"{n} points": {"problem": ALL_TERMS | {"points": n}} for n in (1, 2, 7, 12, 45, 67, 80)},
    "uneven kernel with few modes": {"problem": {"kernel": "1 + sin(x) + cos(8*x)"}},
    "complex gamma": {"problem": SHIFTED, "noise": {"gamma": "(1 + i*k)/(2 + k + k^2)"}},
    "dispersion and damping": {"problem": ALL_TERMS | {"dispersion": -0.5, "damping": 0.3}},
    "real field": {"problem": SHIFTED, "noise": {"field": "real", "gamma": "1/(2 + k + k^2)"}},
    "complex field": {"problem": SHIFTED, "noise": {"field": "complex"}},
    "multiplicative": {
        "problem": SHIFTED,
        "noise": {"kind": "multiplicative", "gamma": "1/(2 + k + k^2)"},
    },
    "multiplicative and linear": {"noise": {"kind": "multiplicative"}},
    "walls": {"problem": SHIFTED | WALLS},
    "walls, few modes": {"problem": WALLS | {"kernel": "cos(x)", "points": 13}},
    "walls, 67 points": {"problem": ALL_TERMS | WALLS | {"points": 67}},
    "walls, complex": {"problem": SHIFTED | WALLS, "noise": {"field": "complex"}},
    "walls, multiplicative": {"problem": SHIFTED | WALLS, "noise": {"kind": "multiplicative"}},
    "2-D": {"problem": PLANE, "noise": {"gamma": "1/(2 + kx + k^2)"}},
    "2-D, few modes": {"problem": PLANE | {"kernel": "sin(2*pi*(x/3 + y/5))"}},
    "2-D real": {"problem": PLANE, "noise": {"field": "real", "gamma": "1/(2 + ky + k^2)"}},
    "2-D walls": {"problem": PLANE | WALLS, "noise": {"kind": "multiplicative"}},
    "3-D": {"problem": BOX},
    "3-D multiplicative": {"problem": BOX, "noise": {"kind": "multiplicative"}},
    "3-D walls": {"problem": BOX | WALLS},
}


@pytest.mark.parametrize("case", CASES)
def test_every_scheme_agrees_with_its_numpy_form(case):
    multiplicative = CASES[case].get("noise", {}).get("kind") == "multiplicative"
    schemes = [
        name for name in RESERVED_SCHEME_NAMES if not (multiplicative and name == "split_exact")
    ]
    ensemble = {
        "t_end": 0.012,
        "schemes": schemes,
        "taus": [0.006, 0.003, 0.002],
        "reference": {"tau": 0.001},
    }
    described = study(**CASES[case], ensemble=ensemble, output={"save": ["u"]})
    results, plain = simulate(described, range(5, 7)), Plain(described)
    reference = plain.path("split", described.ensemble.reference.tau, 6)
    for row, scheme in enumerate(schemes):
        for column, tau in enumerate(described.ensemble.taus):
            path = plain.path(scheme, tau, 6)
            errors = np.sqrt(plain.mass(path - reference[:: int(tau * 1000)]))
            saved = slice(None, None, len(path) // 2)
            expected = {
                "u": path,
                "mass": plain.mass(path),
                "error": errors,
                "max_error": np.maximum.accumulate(errors),
            }
            for name, values in expected.items():
                found = results[name][row, column, 1]
                found = found[(..., *plain.inside)] if name == "u" else found
                np.testing.assert_allclose(
                    found, values[saved], 1e-10, 1e-10, err_msg=f"{name} of {scheme} at {tau}"
                )


@pytest.mark.parametrize("potential", POTENTIALS)
def test_a_long_path_stays_with_its_numpy_form(potential):
    ensemble = {"t_end": 1, "taus": "2^-8", "samples": 1}
    problem = POTENTIALS[potential] | {"points": 256}
    described = study(problem=problem, ensemble=ensemble, output={"save": ["u"]})
    expected = Plain(described).path("split", described.ensemble.taus[0], 0)[-1]
    np.testing.assert_allclose(simulate(described)["u"][0, 0, 0, -1], expected, 0, 1e-10)


def test_each_scheme_can_be_its_own_reference():
    ensemble = {"schemes": ["sem", "cn"], "reference": {"scheme": "same", "tau": "2^-6"}}
    described = study(problem=POTENTIALS["cubic"], ensemble=ensemble)
    plain, errors = Plain(described), simulate(described)["error"][:, 0, 1, -1]
    for scheme, error in zip(ensemble["schemes"], errors, strict=True):
        coarse = plain.path(scheme, described.ensemble.taus[0], 1)
        fine = plain.path(scheme, described.ensemble.reference.tau, 1)
        assert error == pytest.approx(np.sqrt(plain.mass(coarse[-1] - fine[-1])), abs=1e-10)


@pytest.mark.parametrize(
    "local",
    [
        "2",
        "rho^3/(1 + rho) - sqrt(rho)",
        "rho^1.5 + exp(-rho)*log(1 + rho) + abs(1 - rho)",
        "sin(rho) + cos(rho)*tan(rho/9) + sinh(rho/4) - cosh(rho/4) + tanh(rho)*sech(rho)",
        "asin(rho/99) + acos(rho/99) + atan(rho) + atan2(rho, 2) + sign(rho - 1.1)",
        "min(rho, 2) + max(1, rho) + (rho < 1.1) + 2*(rho >= 3) + real(conj(rho)) + imag(rho)",
        "(rho + 1)^2*(rho + 2)^3/1e4 + (rho*rho)^4/1e7",
        "where(rho - 1 > 0.1, log(rho - 1), sinc(rho)) + (rho == rho)*(2*rho != rho) + (rho == 2)",
        "where(rho, rho, 2) + where(1, rho^2, rho) + where(-0*rho, 1/(0*rho), 3)",
    ],
)
def test_local_formulas(local):
    described = study(problem={"local": local}, output={"save": ["u"]})
    expected = Plain(described).path("split", described.ensemble.taus[0], 0)[-1]
    np.testing.assert_allclose(simulate(described)["u"][0, 0, 0, -1], expected, 0, 1e-10)
