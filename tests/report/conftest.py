import warnings

import pytest

import snls
from studies import study


@pytest.fixture(scope="package")
def results(run, tmp_path_factory):
    """Steps that are spelled in two ways alone, and a title that looks like markup."""
    described = study(
        title="<i>$a$</i> & b",
        problem={"kernel": "cos(x)/4"},
        ensemble={
            "t_end": 0.5,
            "schemes": ["split", "split_exact"],
            "taus": "2^-2..2^-4",
            "reference": {"tau": "2^-7"},
            "samples": 12,
        },
        observables={"peak": "largest(rho)"},
        sweep={"noise.alpha": [0.1, 1]},
    )
    with warnings.catch_warnings(action="ignore", category=snls.SnlsWarning):
        return run(described, tmp_path_factory.mktemp("shown") / "a.zarr").load()
