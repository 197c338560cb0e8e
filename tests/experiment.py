"""A small experiment with every kind of named field, as files in the folder `inputs`."""

from pathlib import Path

import numpy as np
import scipy.io

FIRST = """\
[parameters]
heat = 0.01
strength = "2*heat"

[fields]
ground = { ground_state = true, mass = 2 }

[problem]
points = 48
domain = [-8, 8]
dispersion = -0.5
initial = "ground"
potential = "trap.csv"
local = "rho"

[noise]
alpha = "strength"
gamma = "exp(-k^2)"
envelope = "envelope.npy"

[ensemble]
t_end = 0.25
schemes = ["strang"]
taus = "2^-5"
samples = 1
"""
MAIN = """\
[parameters]
w = 2
stiffness = "w^2"

[fields]
trap = "stiffness*x^2/2"
pulse = { file = "pulse.mat", variable = "A", x = "T/10" }
filter = { file = "filter.txt", k = 1 }
ground = { ground_state = true, mass = 1, set = { w = 1, sigma = 0 } }
warm = { study = "first.toml", set = { heat = 0.1 } }
disorder = { random = "real", gamma = "filter" }

[problem]
points = 48
domain = [-8, 8]
dispersion = -0.5
initial = "warm + pulse/10"
potential = "trap + sigma*disorder"
local = "rho"

[noise]
kind = "multiplicative"
alpha = 0.1
gamma = "filter"

[ensemble]
t_end = 0.25
schemes = ["strang"]
taus = ["2^-5", "2^-6"]
reference = { scheme = "same", tau = "2^-7", points = 64 }
samples = 5

[observables]
overlap = "abs(integral(conj(ground)*u))"
felt = "integral(disorder*rho)"

[output]
save_every = 0.125
save = ["u"]

[sweep]
sigma = [0.5, 1]
"""


def write_experiment():
    (folder := Path("inputs")).mkdir()
    x = np.linspace(-9, 9, 181)
    scipy.io.savemat(folder / "pulse.mat", {"A": np.exp(1j * x - x**2), "T": 10 * x})
    np.savetxt(folder / "trap.csv", np.c_[x, x**2 / 2], delimiter=",", header="x,V")
    np.savetxt(folder / "filter.txt", np.c_[x, np.exp(-(x**2))])
    np.save(folder / "envelope.npy", np.exp(-((np.arange(48) / 3 - 8) ** 2) / 4))
    (folder / "first.toml").write_text(FIRST)
    (folder / "main.toml").write_text(MAIN)
