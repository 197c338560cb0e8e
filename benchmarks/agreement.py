"""Whether two machines compute the same: `save FILE` on each, then `compare FILE FILE`."""

import platform
import sys

import numpy as np

import snls
from snls.solver.simulator import Simulator

_TOLERANCE = 1e-12
_PROBLEMS: dict[str, dict] = {
    "cubic": {"points": 64, "initial": "2 / (2 - cos(x))", "local": "rho"},
    "mixed radices": {"points": 60, "initial": "2 / (2 - cos(x))", "potential": "cos(x)"},
    "walls": {"points": 31, "boundary": "dirichlet", "initial": "sin(x)", "local": "log(1 + rho)"},
    "plane": {"points": [16, 12], "initial": "cos(x) + sin(y)", "local": "rho"},
}


def save(path: str) -> None:
    ensemble = snls.Ensemble(
        t_end=0.25,
        schemes=["split", "sexp", "cn"],
        taus="2^-5..2^-6",
        reference=snls.Reference(tau="2^-8"),
        samples=2,
    )
    noise, output = snls.Noise(gamma="1 / (1 + k^2)"), snls.Output(save=["mass", "energy"])
    arrays = {}
    for title, keys in _PROBLEMS.items():
        problem = snls.Problem(**keys)
        study = snls.Study(problem=problem, noise=noise, ensemble=ensemble, output=output)
        for name, values in Simulator(study)(range(2)).items():
            if name != "seconds":
                arrays[f"{title}: {name}"] = values
    np.savez(path, machine=platform.machine(), **arrays)


def compare(first_path: str, second_path: str) -> None:
    first, second = dict(np.load(first_path)), dict(np.load(second_path))
    print(f"{first.pop('machine')} against {second.pop('machine')}")
    differences = {name: _difference(first[name], second[name]) for name in first}
    for name, difference in differences.items():
        print(f"{name:40}{difference:.1e}")
    largest = np.max(list(differences.values()))
    print(f"{'largest':40}{largest:.1e}")
    if not largest <= _TOLERANCE:
        sys.exit(f"They differ by more than {_TOLERANCE}")


def _difference(first: np.ndarray, second: np.ndarray) -> float:
    """Relative to the largest value, or to 1. A NaN on one side only makes it NaN."""
    differs = (first != second) & ~(np.isnan(first) & np.isnan(second))
    scale = np.abs(first[np.isfinite(first)]).max(initial=1)
    return float(np.abs(first[differs] * 1.0 - second[differs]).max(initial=0) / scale)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["save", path]:
            save(path)
        case ["compare", first_path, second_path]:
            compare(first_path, second_path)
        case _:
            sys.exit(__doc__)
