import pytest

from studies import SMOOTH, study


@pytest.fixture(scope="package")
def results(run, tmp_path_factory):
    """A sweep with every observable, in which sexp blows up at its largest step."""
    described = study(
        problem={"kernel": "cos(x)"},
        noise={"gamma": SMOOTH},
        ensemble={
            "t_end": 1,
            "schemes": ["split", "sexp"],
            "taus": ["2^-4", "2^-7..2^-9"],
            "reference": {"tau": "2^-12"},
            "samples": 60,
        },
        output={"save_every": 0.25, "save": ["mass_integral", "h1_norm", "h2_norm", "energy"]},
        sweep={"noise.alpha": [0.5, 1]},
    )
    return run(
        described, tmp_path_factory.mktemp("store") / "a.zarr", paths_per_task=7, check=False
    )
