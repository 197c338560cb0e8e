"""For tests that go through all reductions: the options that some can't do without."""

import snls

WITHOUT_A_SWEEP = [name for name in snls.reductions.__all__ if name != "scaling"]


def required(name, event="mass > 10", along="alpha"):
    options = {
        "probability": {"event": event},
        "statistic": {"of": "mean(mass^2)/mean(mass)"},
        "scaling": {"of": "mean(mass)", "along": along},
    }
    return options.get(name, {})
