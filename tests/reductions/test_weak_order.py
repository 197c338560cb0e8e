"""The weak order is right where it is known, and is not fitted where it says nothing."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import snls
from commands import command
from snls.reductions import order
from studies import study

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")

TAUS = 2.0 ** -np.arange(3, 9)


def made_up(biases, scatter=0.0, samples=50, seed=0, size=1.0, reference="same"):
    """`phi` has these biases at TAUS. Its scatter is `scatter` τ, and partly shared by a path."""
    generator = np.random.default_rng(seed)
    exact = size * (3 + generator.normal(size=samples))
    noise = generator.normal(size=samples) + generator.normal(size=(len(TAUS), samples)) / 2
    phi = exact + biases[:, None] + scatter * TAUS[:, None] * noise
    record = {"ensemble": {"reference": {"scheme": reference, "tau": "2^-14"}}, "sweep": []}
    variables = {"phi": (("tau", "sample"), phi), "reference_phi": ("sample", exact)}
    return xr.Dataset(
        variables | {"initial_mass": 1.0, "mass_input_rate": 0.0, "mass_decay_rate": 0.0},
        {"tau": TAUS, "sample": np.arange(samples), "time": 1.0, "scheme": "split"},
        {"study": json.dumps(record)},
    )


def fit(*arguments, **options):
    return order(made_up(*arguments, **options), observable="phi")


@pytest.mark.parametrize("factor", [1, -1, 1e-20])
def test_a_power_is_found_whatever_its_sign_and_unit(factor):
    table = fit(factor * TAUS**2, size=abs(factor))
    assert table["order"] == pytest.approx(2, abs=1e-9) and table["steps"] == 6
    assert not table.attrs["notes"]


def test_the_interval_covers_95_times_in_100():
    """Each seed is a case of a sweep, so that one call fits them all."""
    seeds = range(200)
    cases = xr.concat([made_up(TAUS, 0.6, seed=seed) for seed in seeds], "case")
    table = order(cases.assign_coords(case=list(seeds)), observable="phi")
    covered = ((table["low"] < 1) & (table["high"] > 1)).mean()
    assert 0.91 < covered < 0.99 and not table.attrs["notes"]
    # Resampling each step on its own would make it over twice as wide.
    assert (table["high"] - table["low"]).mean() < 1.25 * 2 * 1.96 * table["order"].std()


@pytest.mark.parametrize(
    ("biases", "options", "cause", "steps"),
    [
        (0 * TAUS, {"scatter": 1}, "can't be told from 0", 0),
        (8 * TAUS**2, {"scatter": 0.5, "samples": 60}, "can't be told from 0", 2),
        (TAUS, {"scatter": 0.1, "samples": 1}, "can't be told from 0", 0),
        (1e-12 * TAUS, {}, "zero to rounding", 0),
        (1e-15 * TAUS, {"size": 1e-18}, "zero to rounding", 0),  # as a momentum that cancels
        (TAUS - 20 * TAUS**2, {}, "changes sign before tau = 2^-5", 4),
        (np.where(TAUS > 0.1, np.inf, TAUS), {}, "not finite", 5),
        (TAUS**2 + 1e-4, {"reference": "strang"}, "reaches the reference's own error", 6),
    ],
)
def test_what_says_nothing_is_not_fitted_silently(biases, options, cause, steps):
    table = fit(biases, **options)
    assert cause in table.attrs["notes"] and table["steps"] == steps
    assert np.isnan(table["order"]) == (steps < 2)


def test_a_reference_that_is_too_close_is_named():
    results = made_up(TAUS - 2.0**-10)
    results.attrs["study"] = results.study.replace("2^-14", "2^-10")
    table = order(results, observable="phi")
    assert "too close to the reference" in table.attrs["notes"] and "2^-8" in str(table["doubtful"])


def test_a_complex_observable_has_an_order_for_each_part():
    table = fit(TAUS + 1j * TAUS**2, size=1 + 0j)
    assert table["order"].sel(part=["real", "imag"]).values == pytest.approx([1, 2])


@pytest.fixture(scope="module")
def damped(run, tmp_path_factory):
    """One damped mode, du = −u dt − i dW, whose mean mass is known for every scheme and step."""
    described = study(
        problem={"points": 4, "initial": 1, "damping": 1},
        noise={"alpha": 1, "gamma": "k == 0"},
        ensemble={
            "t_end": 1,
            "schemes": ["split", "em"],
            "taus": "2^-2..2^-5",
            "reference": {"scheme": "strang", "tau": "2^-9"},
            "samples": 2000,
        },
        output={"save_every": 1, "save": ["momentum", "u"]},
        reductions=[{"name": "order", "observable": "mass"}],
    )
    store = tmp_path_factory.mktemp("weak") / "a.zarr"
    run(described, store)
    return store


def test_the_closed_form_of_a_damped_mode(damped):
    results = snls.open(damped)
    taus, start, rate = (results[name].values for name in ("tau", "initial_mass", "trace_q"))

    def mean_mass(tau, state, noise):
        """After 1/τ steps of M → state² M + noise² τ Tr Q."""
        decay = state ** (2 / tau)
        return decay * start + noise**2 * tau * rate * (1 - decay) / (1 - state**2)

    reference = mean_mass(2.0**-9, np.exp(-(2.0**-9)), np.exp(-(2.0**-10)))
    masses = mean_mass(taus, np.exp(-taus), np.exp(-taus)), mean_mass(taus, 1 - taus, 1)
    exact = [np.polyfit(np.log(taus), np.log(abs(each - reference)), 1)[0] for each in masses]
    words = "reduce", damped, "order", "--observable", "mass", "--format", "json"
    for row, expected in zip(json.loads(command(*words).out), exact, strict=True):
        assert row["steps"] == 4 and row["low"] < expected < row["high"] < row["low"] + 0.15
        assert expected == pytest.approx(1, abs=0.1)


def test_a_momentum_that_is_zero_has_no_order(damped):
    table = order(snls.open(damped), observable="momentum")
    assert table["order"].isnull().all() and "zero to rounding" in table.attrs["notes"]


@pytest.mark.cluster
def test_the_order_in_space(run):
    """The mass that a grid lacks is that of the noise in the modes beyond it."""
    reference = {"scheme": "same", "tau": "2^-2", "points": 128}
    described = study(
        problem={"initial": 1, "points": 8},
        ensemble={"t_end": 1, "taus": "2^-2", "reference": reference, "samples": 200},
        sweep={"problem.points": [8, 16, 32]},
    )
    table = order(run(described, "a.zarr"), observable="mass", along="points").squeeze()
    grids = np.array([8, 16, 32, 128])
    traces = np.array([((1.0 + np.arange(-n // 2, n // 2) ** 2) ** -2).sum() for n in grids])
    exact = -np.polyfit(np.log(grids[:3]), np.log(traces[3] - traces[:3]), 1)[0]
    assert table["low"] < exact < table["high"] < table["low"] + 0.3


def test_its_figures(damped):
    orders = order(snls.open(damped), observable="mass")
    assert snls.plot.order(orders, ax=Figure()).get_ylabel() == "fitted weak order of mass"
    labels = snls.plot.weak_error(damped, order=orders, ax=Figure()).get_legend_handles_labels()[1]
    assert labels[0].startswith(f"split: order {float(orders['order'][0]):.3f} [")
    with pytest.raises(snls.InputError, match="other errors"):
        snls.plot.strong_error(damped, order=orders, ax=Figure())


@pytest.mark.cluster
def test_its_section_of_the_report(damped):
    page = snls.report.write(damped, "report")
    assert "Weak order (observable = mass)" in page.read_text("utf-8")
    assert (page.parent / "order.png").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"observable": "mas"}, "did you mean 'mass'"),
        ({"observable": "u"}, "is a field"),
        ({"observable": "mass", "r": 2}, "r: is for the strong order"),
        ({"observable": "error"}, "error"),
    ],
)
def test_a_store_and_a_study_refuse_alike(damped, options, cause):
    with pytest.raises(snls.InputError, match=cause):
        order(snls.open(damped), **options)
    ensemble = {"taus": "2^-3..2^-4", "reference": {"tau": "2^-8"}}
    with pytest.raises(snls.InputError, match=cause):
        study(ensemble=ensemble, output={"save": ["u"]}, reductions=[{"name": "order"} | options])
