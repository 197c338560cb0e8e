"""The linear stochastic Gross–Pitaevskii equation, whose stationary state is known."""

from studies import study

GAMMA, TEMPERATURE = 0.5, 2.0


def energy(k):
    return k**2 / 8 + 1


def gas(observables, points=8, **tables):
    """It starts in equilibrium, and `split_exact` keeps it there with any step."""
    keys = {
        "parameters": {"Gamma": GAMMA, "T": TEMPERATURE},
        "problem": {
            "points": points,
            "initial": None,
            "initial_k": "sqrt(T/(k^2/8 + 1)/2)*(white(1) + i*white(2))",
            "linear": "(1 - i*Gamma)*(k^2/8 + 1)",
        },
        "noise": {"field": "complex", "alpha": "sqrt(2*Gamma*T)", "gamma": "1"},
        "ensemble": {"t_end": 1, "taus": 0.5, "schemes": "split_exact", "samples": 400},
        "observables": observables,
        "checks": {"grid": False},  # white noise fills any grid
    }
    for name, table in tables.items():
        keys[name] = keys[name] | table if name in keys else table
    return study(**keys)
