"""The studies in tests/store/format/corrected.zip, which the release of format 2 ran."""

from fractions import Fraction

import snls

BOX = {"points": 100, "domain": [-5, 5], "initial": "exp(-x^2)"}


def _study(problem, observables=None, **ensemble):
    return snls.Study(
        problem=BOX | problem,
        noise={"alpha": 0},
        observables=observables or {},
        ensemble={"t_end": 0.5, "taus": 0.25, "samples": 2} | ensemble,
    )


def shared_disorder():
    """That of shared-draw.zip, in which all samples have the potential of sample 0."""
    return _study({"potential": lambda x, rng: rng.normal() * x**2})


def theta_scheme(theta):
    return snls.Scheme("theta", term="force", state=lambda z: 1 / (1 - float(theta) * z))


STUDIES = {
    "edge": _study({"potential": "abs(x) <= 1.4"}),
    "inside": _study({"potential": "abs(x) <= 1.45"}, reference={"tau": 0.125}),
    "large-asin": _study({}, {"p": "largest(real(asin(1e9*u)))"}),
    "asin": _study({}, {"p": "largest(real(asin(u/3)))"}),
    "fraction": _study({}, schemes=[theta_scheme(Fraction(1, 2))]),
}
