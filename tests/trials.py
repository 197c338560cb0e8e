"""Studies that are known to be sound, and studies with one known fault each."""

import re
import tomllib

import numpy as np

from studies import study

QUIET = {"alpha": 0}
WALLS = {"boundary": "dirichlet"}
LEVEL = {"boundary": "neumann"}
SOLITON = {
    "points": 256,
    "domain": [-20, 20],
    "dispersion": -0.5,
    "initial": "sech(x)",
    "local": "-rho",
}
TRAP = {"points": 128, "domain": [-10, 10], "dispersion": -0.5, "potential": "x^2/2"}
BLOB = {"points": [32, 32], "domain": [-8, 8], "dispersion": -0.5, "initial": "exp(-(x^2 + y^2)/2)"}
RIPPLE = {
    "points": 128,
    "dispersion": -1,
    "initial": "1 + 0.000001*sech(40*(x - pi))",
    "local": "5*rho",
}
# Rubidium in a trap of 100 Hz, in metres and seconds; a pulse in a fibre, in seconds and metres.
RUBIDIUM = {
    "points": 128,
    "domain": [-2e-5, 2e-5],
    "dispersion": -3.65e-10,
    "initial": "2e4*exp(-((x - 1e-6)/1.08e-6)^2/2)",
    "potential": "2.7e14*x^2",
    "local": "1e-6*rho",
}
FIBRE = {
    "points": 256,
    "domain": [-2e-11, 2e-11],
    "dispersion": -1e-26,
    "initial": "sqrt(10)*sech(x/1e-12)",
    "local": "-0.002*rho",
}
X = np.arange(64) * 2 * np.pi / 64


def trial(problem, t_end=1, tau=0.001, noise=QUIET, **ensemble):
    keys = {"t_end": t_end, "taus": tau, "schemes": "strang"} | ensemble
    return study(problem=problem, noise=noise, ensemble=keys)


GOOD = {
    "soliton": trial(SOLITON),
    "moving soliton": trial(SOLITON | {"initial": "sech(x + 5)*exp(2*i*x)"}, 4),
    "breather": trial(SOLITON | {"points": 512, "initial": "2*sech(x)"}, 2),
    "soliton under multiplicative noise": trial(
        SOLITON, noise={"kind": "multiplicative", "alpha": 0.1, "gamma": "exp(-k^2)"}
    ),
    "soliton under additive noise": trial(SOLITON, noise={"alpha": 0.1, "gamma": "exp(-k^2)"}),
    "random soliton": trial(SOLITON | {"initial": "(1 + normal(1)/20)*sech(x - uniform(2))"}),
    "kink and antikink": trial(SOLITON | {"initial": "tanh(x + 10)*tanh(x - 10)", "local": "rho"}),
    "plane wave": trial({"initial": "exp(3*i*x)", "local": "rho"}),
    "plane wave in the top third": trial({"initial": "exp(7*i*x)", "local": "rho"}, tau=0.01),
    "standing wave": trial(WALLS | {"domain": [0, "pi"], "initial": "sin(2*x)", "local": "rho"}),
    "peak between walls": trial(WALLS | {"points": 32, "domain": [0, "pi"], "initial": "sin(x)^9"}),
    "radial wave at a wall": trial(WALLS | TRAP | {"domain": [0, 10], "initial": "x*exp(-x^2)"}),
    "periodic peak": trial({"points": 64, "initial": "exp(-10*(1 + cos(x)))"}),
    "coherent state": trial(TRAP | {"initial": "exp(-(x - 2)^2/2)"}, 6, 0.005),
    "lopsided trap": trial(TRAP | {"domain": [-8, 12], "initial": "exp(-x^2/2)"}),
    "falling packet": trial(TRAP | {"initial": "exp(-x^2/2)", "potential": "x"}),
    "logarithm": trial(TRAP | {"initial": "exp(-x^2/2)", "potential": 0, "local": "-log(rho)/2"}),
    "rubidium": trial(RUBIDIUM, 0.01, 1e-5),
    "fibre": trial(FIBRE, 200, 0.1),
    "rough noise, small step": trial({"points": 64, "local": "rho"}, 1, "2^-12", {}),
    "noise from nothing": trial({"points": 32, "initial": 0}, noise={"gamma": "exp(-k^2/4)"}),
    "damped and complex": trial(
        {"points": 32, "damping": 3}, noise={"field": "complex", "gamma": "1/(1 + k^4)"}
    ),
    "reference": trial({"points": 64}, 1, 0.25, {}, schemes="cn", reference={"tau": "2^-12"}),
    "ripple, small step": trial(RIPPLE, 20, 0.0005),
    "arrays": trial({"points": 64, "initial": 2 / (2 - np.cos(X)), "potential": np.cos(X)}),
    "array between walls": trial(
        WALLS | {"points": 64, "initial": np.sin(X), "potential": X, "kernel": "exp(-x^2)"}
    ),
    "function": trial({"points": 32, "initial": lambda x, rng: 1 + rng.normal() * np.cos(x) / 9}),
    "2-D trap": trial(BLOB | {"potential": "(x^2 + y^2)/2", "local": "rho"}, tau=0.01),
    "2-D stripe": trial(SOLITON | {"points": [128, 4], "domain": [[-16, 16], [0, 1]]}, tau=0.01),
    "2-D walls": trial(WALLS | {"points": [8, 8], "initial": "sin(x)*sin(y/2)"}, tau=0.01),
    "cosine between level walls": trial(LEVEL | {"initial": "1 + cos(x)/2", "local": "rho"}),
    "array between level walls": trial(LEVEL | {"initial": np.cos(X + np.pi / 64), "points": 64}),
    "constant between level walls": trial(LEVEL | {"initial": 1, "potential": "cos(x/2)"}),
    "shaken trap": trial(
        TRAP | {"initial": "exp(-x^2/2)", "potential": "(x - sin(t))^2/2"},
        noise={"kind": "multiplicative", "field": "scalar", "gamma": None, "envelope": "x"},
    ),
    "pumped": trial({"initial": 0, "forcing": "1 + cos(x - t)/9", "damping": 1, "local": "rho"}),
    "thermal": trial(
        {"initial": None, "initial_k": "white(1)/9", "projector": "abs(k) < 3.5", "local": "rho"},
        noise={"field": "complex", "gamma": 1, "alpha": 0.1},
    ),
    "vector soliton": trial(SOLITON | {"components": 2, "initial": ["sech(x)", 0]}),
    "3-D": trial({"points": [8, 8, 8], "initial": "1 + cos(x + z)/9", "local": "rho"}, tau=0.01),
    "resolved modulation": trial(SOLITON | {"local": "-(1 + cos(20*pi*t)/2)*rho"}),
    "faint aliased modulation": trial(SOLITON | {"local": "-(1 + cos(4000*pi*t)/1000)*rho"}),
    "fast modulation with no mean": trial(SOLITON | {"local": "-(1 + sin(4000*pi*t))*rho"}),
    "quench between two steps": trial(
        TRAP | {"initial": "exp(-x^2/2)", "potential": "(1 + (t > 0.5012))*x^2/2"}, tau=0.01
    ),
    "ramp": trial(TRAP | {"initial": "exp(-x^2/2)", "potential": "t*x^2"}, schemes="split"),
    "faint narrow barrier": trial(SOLITON | {"potential": "exp(-((x - 0.03)/0.005)^2)/10"}),
    "wide barrier": trial(SOLITON | {"potential": "(abs(x - 1) < 2.03)/10"}),
    "hard walls out of reach": trial(
        LEVEL | TRAP | {"initial": "exp(-x^2/2)", "potential": "x^2/2 + 100*(abs(x) > 7.01)"}
    ),
    "centrifugal barrier at a wall": trial(
        WALLS | TRAP | {"domain": [0, 10], "initial": "x^3*exp(-x^2/2)", "potential": "3/x^2"}
    ),
    "lattice": trial(SOLITON | {"potential": "cos(pi*x)"}),
    "response kernel": trial(SOLITON | {"kernel": "(x > 0)*exp(-x)*sin(x)/10"}),
}
SPIKE = "exp(-(({} - 0.037)/0.004)^2)/0.007"  # of area 1
KICK = "exp(-((t - 0.50313)/0.0002)^2)/0.00035"
SCALAR = {"field": "scalar", "gamma": None, "alpha": 0.3}
# Halving the cells or the step changes none of these, as both miss the same.
BLIND = {
    "aliased modulation": (
        "step",
        trial(SOLITON | {"local": "-(1 + cos(200*pi*t)/2)*rho"}, tau=0.02, schemes="split"),
    ),
    "aliased at the steps' middles": (
        "step",
        trial(SOLITON | {"local": "-(1 + cos(400*pi*t)/2)*rho"}, tau=0.02),
    ),
    "strong modulation with no mean": (
        "step",
        trial(SOLITON | {"potential": "200*sin(400*pi*t)*cos(pi*x/4)"}, tau=0.02),
    ),
    "kick": ("step", trial(SOLITON | {"potential": f"cos(pi*x/4)*{KICK}"}, tau=0.02)),
    "lumped amplifier": ("step", trial(SOLITON | {"potential": f"i/5*{KICK}"}, tau=0.02)),
    "pulsed pump": ("step", trial({"initial": 0, "forcing": KICK}, tau=0.02)),
    "gated noise": ("step", trial({}, tau=0.02, noise=SCALAR | {"envelope": "sin(400*pi*t)"})),
    "modulated barrier far ahead": (
        "step",
        trial(
            SOLITON | {"initial": "sech(x + 8)*exp(2*i*x)", "potential": "exp(-x^2)*cos(400*pi*t)"},
            5,
            0.02,
        ),
    ),
    "barrier between points": ("grid", trial(SOLITON | {"potential": SPIKE.format("x")})),
    "barrier far ahead": (
        "grid",
        trial(SOLITON | {"initial": "sech(x + 8)*exp(2*i*x)", "potential": SPIKE.format("x")}, 5),
    ),
    "barrier between walls": (
        "grid",
        trial(WALLS | {"initial": "sin(x/2)", "potential": SPIKE.format("x - 3")}),
    ),
    "barrier as a function": (
        "grid",
        trial(SOLITON | {"potential": lambda x: np.exp(-(((x - 0.037) / 0.012) ** 2)) / 0.02}),
    ),
    "barrier of the wrong area": (
        "grid",
        trial(SOLITON | {"potential": "5*(abs(x - 0.04) < 0.11)"}),
    ),
    "barrier for one component": (
        "grid",
        trial(SOLITON | {"components": 2, "potential": [0, SPIKE.format("x")]}),
    ),
    "sheet along y": ("grid", trial(BLOB | {"potential": SPIKE.format("y")}, tau=0.01)),
    "spot in 2-D": (
        "grid",
        trial(BLOB | {"potential": "500*exp(-((x - 0.12)^2 + (y - 0.13)^2)/0.001)"}, tau=0.01),
    ),
    "sheet in 3-D": (
        "grid",
        trial({"points": [4, 4, 8], "initial": 1, "potential": SPIKE.format("z - 1")}, tau=0.01),
    ),
    "aliased lattice": ("grid", trial({"potential": "cos(64*x)*cos(x)"}, tau=0.01)),
    "nonlinear defect": ("grid", trial(SOLITON | {"local": f"-(1 + {SPIKE.format('x')})*rho"})),
    "point source": ("grid", trial({"initial": 0, "forcing": SPIKE.format("x - 3")})),
    "noise at a point": ("grid", trial({}, noise=SCALAR | {"envelope": SPIKE.format("x - 3")})),
    "short response": ("grid", trial(SOLITON | {"kernel": SPIKE.format("x")})),
    "spike on the initial value": ("grid", trial({"initial": f"1 + {SPIKE.format('x - 3')}/50"})),
    "spectrum beyond the grid": (
        "grid",
        trial({"initial": None, "initial_k": "exp(-k^2) + exp(-(k - 50)^2)"}),
    ),
    "noise beyond the grid": ("grid", trial({}, noise={"gamma": "exp(-(abs(k) - 50)^2)"})),
}

# The check that must fail, and the study.
BAD = {
    "coarse grid": ("grid", trial(SOLITON | {"points": 64, "initial": "3*sech(x)"}, tau="2^-11")),
    "collapse": (
        "grid",
        trial(
            {"points": 256, "domain": [-8, 8], "dispersion": -1}
            | {"initial": "2*exp(-x^2)", "local": "-rho^2"},
            0.3,
            1e-4,
        ),
    ),
    "fast carrier": ("grid", trial(SOLITON | {"points": 128, "initial": "sech(x)*exp(15*i*x)"})),
    "carrier that aliases on every doubled grid": ("grid", trial({"initial": "exp(256*i*x)"})),
    "narrow pulse": ("grid", trial(SOLITON | {"initial": "sech(40*(x - 0.07))"}, 0.01)),
    "narrow barrier": ("grid", trial({"points": 32, "potential": "50*exp(-200*(x - 3)^2)"})),
    "white noise": ("grid", trial({"points": 32}, 0.25, "2^-12", {"gamma": 1})),
    "accelerated beyond the grid": (
        "grid",
        trial(TRAP | {"points": 64, "initial": "exp(-2*(x - 4)^2)", "potential": "8*x^2"}),
    ),
    "coarse fibre": ("grid", trial(FIBRE | {"points": 64, "local": "-0.018*rho"}, 50, 0.01)),
    "coarse between walls": ("grid", trial(WALLS | {"initial": "sin(x)", "local": "-60*rho"})),
    "coarse along y": ("grid", trial(BLOB | {"points": [32, 8]}, 0.1, 0.01)),
    "3-D carrier": ("grid", trial({"points": [4, 4, 4], "initial": "exp(5*i*z)"}, tau=0.1)),
    "resonance": ("step", trial(RIPPLE, 20, 0.005)),
    "long step": ("step", trial(SOLITON | {"initial": "2*sech(x)"}, 2, 0.1)),
    "first order": ("step", trial({"local": "rho"}, tau=0.05, schemes="split")),
    "unstable scheme": ("step", trial({"points": 64, "local": "rho"}, schemes="em")),
    "damping scheme": ("step", trial({"initial": "exp(5*i*x)"}, schemes="sem")),
    "long noisy step": ("step", trial({"points": 64}, tau=0.25, noise={"alpha": 3})),
    "poor reference": ("step", trial({"local": "rho"}, tau=0.5, reference={"tau": 0.125})),
    "rubidium, long step": ("step", trial(RUBIDIUM, 0.01, 1e-3)),
    "sine between level walls": ("box", trial(LEVEL | {"initial": "sin(x)"})),
    "array with a slope at a level wall": ("box", trial(LEVEL | {"points": 64, "initial": X})),
    "pump that doesn't fit": ("box", trial({"points": 64, "initial": 0, "forcing": "exp(i*x/2)"})),
    "kink in the second component": (
        "box",
        trial(SOLITON | {"components": 2, "initial": ["sech(x)", "tanh(x)"]}),
    ),
    "cut-off that moves with the grid": (
        "grid",
        trial({"projector": "abs(k) < kmax/4", "local": "rho"}),
    ),
    "half a soliton": ("box", trial(SOLITON | {"domain": [0, "2*pi"]})),
    "kink": ("box", trial(SOLITON | {"initial": "tanh(x)", "local": "rho"})),
    "wave that doesn't fit": ("box", trial({"points": 64, "initial": "exp(1.1*i*x)"})),
    "array that doesn't fit": ("box", trial({"points": 64, "initial": np.exp(1.1j * X)})),
    "tight box": ("box", trial(SOLITON | {"domain": [-3, 3], "points": 64})),
    "cosine between walls": ("box", trial(WALLS | {"points": 32, "initial": "cos(x)"})),
    "array at the far wall": ("box", trial(WALLS | {"points": 64, "initial": X})),
    "ramp on a torus": ("box", trial({"points": 64, "initial": 1, "potential": "x"})),
    "soliton that runs out": ("box", trial(SOLITON | {"initial": "sech(x)*exp(5*i*x)"}, 8, 0.002)),
    "soliton that starts at the edge": (
        "box",
        trial(SOLITON | {"points": 1024, "initial": "exp(-4*(x - 18.5)^2)"}, 0.01),
    ),
    "packet that meets a wall": (
        "box",
        trial(WALLS | TRAP | {"initial": "exp(-x^2)", "potential": 0}, 5, 0.01),
    ),
    "untrapped rubidium": ("box", trial(RUBIDIUM | {"potential": 0}, 0.05, 1e-5)),
    "2-D spreading": ("box", trial(BLOB, 6, 0.1)),
    "2-D vortex on a torus": (
        "box",
        trial(BLOB | {"initial": "(x + i*y)/sqrt(1 + x^2 + y^2)"}, 0.1, 0.01),
    ),
    "3-D wall": (
        "box",
        trial(WALLS | {"points": [4, 4, 8], "initial": "sin(x/2)*sin(y/2)*z"}, tau=0.1),
    ),
}


def advised(message):
    """The changes to a study that a check's message suggests."""
    changes = {}
    for setting in re.findall(
        r"(?:[Tt]ry|with) ([a-z.]+ = .*?)(?= with | first|; |\.$|\. )", message
    ):
        key, _, value = setting.partition(" = ")
        table = "problem" if key in ("points", "domain") else "ensemble"
        changes[f"{table}.{key}"] = tomllib.loads(f"value = {value}")["value"]
    return changes
