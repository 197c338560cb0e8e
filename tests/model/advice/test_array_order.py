"""Arrays over modes in another order than the one that they are read in."""

import numpy as np
import pytest

import snls
from snls.model.advice.advise import advise
from snls.model.building import equation_of
from studies import study

BOX = {"points": 128, "domain": [-16, 16], "initial": "exp(-x^2/2)"}
SYMBOLS = {
    "k^2/2": lambda k: k**2 / 2,
    "detuned": lambda k: k**2 / 2 - 100,
    "k^4": lambda k: k**4,
    "third order": lambda k: k**2 + 0.02 * k**3,
    "k^3": lambda k: k**3,
    "k": lambda k: k,
    "|k|": abs,
    "|k|^0.5": lambda k: abs(k) ** 0.5,
    "|k|^1.5": lambda k: abs(k) ** 1.5,
    "relativistic": lambda k: np.sqrt(1 + k**2),
    "lossy": lambda k: (1 - 0.1j) * k**2,
    "hyperviscous": lambda k: -1j * (k / k.max()) ** 8,
    "in SI units": lambda k: 1e-26 * k**2,
    "gain band": lambda k: 1j * np.exp(-(k**2) / 4),
    "loss outside a band": lambda k: -1j * (1 - np.exp(-(k**2) / 4)),
}
SPECTRA = {
    "gaussian": lambda k: np.exp(-(k**2) / 2),
    "lorentzian": lambda k: 1 / (1 + k**2),
    "cusp": lambda k: np.exp(-abs(k)),
    "band": lambda k: 1.0 * (abs(k) < 3),
    "tiny": lambda k: 1e-170 * np.exp(-(k**2)),
}
CASES = [
    *(("problem.linear", name, shape) for name, shape in SYMBOLS.items()),
    *(("noise.symbol", name, SYMBOLS[name]) for name in ("k^2/2", "k", "|k|")),
    *(
        (key, name, shape)
        for key in ("problem.initial_k", "problem.kernel_k", "noise.gamma")
        for name, shape in SPECTRA.items()
    ),
    ("problem.initial_k", "moving", lambda k: np.exp(-((k - 2) ** 2) - 2j * k)),
    *(("problem.projector", c, lambda k, c=c: abs(k) <= c * k.max()) for c in (0.2, 0.67, 0.9)),
]


def wave_numbers(points):
    return 2 * np.pi * np.fft.fftfreq(points, 32 / points)


def about_order(key, values, **problem):
    described = study(problem=BOX | problem)
    changes = {key: values}
    if key == "problem.initial_k":
        changes["problem.initial"] = None
    if key == "noise.symbol":
        changes = {"noise": {"kind": "dispersion", "symbol": values}}
    messages = advise(described.replace(changes))
    return [each for each in messages if each.startswith(key) and "order" in each]


@pytest.mark.parametrize("points", [64, 128, 250, 1024])
@pytest.mark.parametrize(("key", "name", "shape"), CASES)
def test_rising_order_is_warned_of_and_the_right_one_is_not(key, name, shape, points):
    values = shape(wave_numbers(points))
    assert not about_order(key, values, points=points)
    (message,) = about_order(key, np.fft.fftshift(values), points=points)
    assert "by rising k" in message and "ifftshift" in message


@pytest.mark.parametrize("points", [16, 33, 127])
@pytest.mark.parametrize("key", ["problem.linear", "noise.gamma"])
def test_small_and_odd_grids(key, points):
    k = np.fft.fftfreq(points, 1 / points)
    values = k**2 if key == "problem.linear" else 1 / (1 + k**2)
    assert not about_order(key, values, points=points)
    assert about_order(key, np.fft.fftshift(values), points=points)


@pytest.mark.parametrize(
    ("key", "shape"),
    [
        ("problem.linear", lambda k: 1 - np.cos(k / 4)),
        ("problem.linear", lambda k: np.exp(-abs(k))),
        ("problem.linear", np.sign),
        ("problem.linear", lambda k: 0 * k + 3),
        ("problem.linear", lambda k: -1j * (1 + np.tanh(abs(k) - 10))),
        ("problem.linear", lambda k: -1j * (abs(k) > 10)),
        ("problem.projector", lambda k: k != 0),
        ("noise.gamma", lambda k: 0 * k + 1),
        ("noise.gamma", lambda k: 1.0 * (abs(abs(k) - 3) < 1)),
    ],
)
def test_unusual_arrays_in_the_right_order_pass(key, shape):
    assert not about_order(key, shape(wave_numbers(128)))


@pytest.mark.parametrize("axes", [(0,), (1,), (0, 1)])
@pytest.mark.parametrize("key", ["problem.linear", "problem.initial_k", "problem.projector"])
def test_each_axis_counts(key, axes):
    squared = wave_numbers(64)[:, None] ** 2 + wave_numbers(48) ** 2
    values = {"problem.linear": squared, "problem.projector": squared < 9}
    values = values.get(key, np.exp(-squared))
    assert not about_order(key, values, points=[64, 48])
    assert about_order(key, np.fft.fftshift(values, axes), points=[64, 48])


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
@pytest.mark.parametrize("key", ["problem.linear", "noise.gamma"])
def test_between_walls_signed_modes_are_the_wrong_order(key, boundary):
    shape = SYMBOLS["k^2/2"] if key == "problem.linear" else SPECTRA["lorentzian"]
    assert not about_order(key, shape(np.arange(128) * np.pi / 32), boundary=boundary)
    for signed in wave_numbers(128), np.sort(wave_numbers(128)):
        assert "between walls" in about_order(key, shape(signed), boundary=boundary)[0]


def test_a_plain_fft_lacks_the_phase_of_the_box_and_the_remedy_gives_it():
    x, k = -16 + np.arange(128) / 4, wave_numbers(128)
    transform = np.fft.fft(np.exp(-(x**2) / 2)) / 4 / np.sqrt(32)
    assert "exp(-i*k*a)" in about_order("problem.initial_k", transform)[0]
    mended = transform * np.exp(-1j * k * -16)
    assert not about_order("problem.initial_k", mended)
    described = study(problem=BOX | {"initial": None, "initial_k": mended})
    np.testing.assert_allclose(equation_of(described).initial()[0], np.exp(-(x**2) / 2), atol=1e-14)


def test_the_transform_of_a_centred_kernel():
    kernel = np.exp(-((-16 + np.arange(128) / 4) ** 2))
    assert about_order("problem.kernel_k", np.fft.fft(kernel).real)
    assert not about_order("problem.kernel_k", np.fft.fft(np.fft.ifftshift(kernel)).real)


def test_a_refusal_of_kernel_k_names_the_order():
    rising = np.exp(-(np.sort(wave_numbers(33)) ** 2))
    with pytest.raises(snls.InputError, match="fftfreq order"):
        equation_of(study(problem={"points": 33, "kernel_k": rising}))
