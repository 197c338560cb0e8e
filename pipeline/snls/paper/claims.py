"""What Bréhier and Cohen state, each with a test that the data decide.

The paper's words are loose in places, so each claim says how it is read.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from snls.reductions.statistics.estimators import student_quantile
from snls.study.step_sizes import label

WORKFLOWS = (
    *("mass-external", "mass-nonlocal", "mass-cubic", "strong-external", "strong-nonlocal"),
    *("strong-external-smooth", "strong-nonlocal-smooth", "probability", "cost"),
    *("moments", "strong-sharp", "strong-exact", "alpha-sweep"),
)
AGREES, DIFFERS, UNDECIDED = "agrees", "differs", "undecided"

# By workflow, then by the name of the reduction's section.
Results = Mapping[str, Mapping[str, xr.Dataset]]

_EXPLICIT_FORCE = "An explicit force multiplies ρ by 1 + τ²V² in each step"
_GUARANTEE = (
    "1/2 is the theorem's guarantee, not the order of this noise: for γ_k ~ |k|^−s in d "
    "dimensions the noise term has order min(1, (s − d/2)/2), here 3/4."
)


class Claim(NamedTuple):
    statement: str
    workflow: str
    measured: str
    reading: str  # what counts as agreement
    verdict: str
    explanation: str = ""  # shown only if the verdict is that it differs

    @property
    def reason(self) -> str:
        return self.explanation if self.verdict == DIFFERS else ""


def judge(results: Results, defects: Mapping[str, Any]) -> list[Claim]:
    groups = _mass, _strong_errors, _probability, _cost, _moments
    return [*(claim for group in groups for claim in group(results)), *_symplectic(defects)]


def further_findings(results: Results) -> list[tuple[str, str, str]]:
    """Questions that the paper leaves open: (question, workflow, what is measured)."""

    def orders(workflow: str, along: str) -> str:
        table = results[workflow]["order"]
        rows = (table.sel({along: value}).squeeze() for value in table[along].values.tolist())
        return "; ".join(f"{row[along].item()}: {_estimate(row, 'order')}" for row in rows)

    questions = {
        "Is order 1/2 ever sharp? With γ_k = (1+k²)^(−3/4)": ("strong-sharp", "scheme"),
        "Does the exact convolution lift the order?": ("strong-exact", "scheme"),
        "The other schemes' orders in the nonlocal case": ("strong-nonlocal", "scheme"),
        "Does the nonlocal order depend on α?": ("alpha-sweep", "alpha"),
    }
    return [(question, where[0], orders(*where)) for question, where in questions.items()]


def within(low: Any, high: Any, least: float, most: float) -> str:
    """The verdict on an interval that should lie between `least` and `most`."""
    if least <= low and high <= most:
        return AGREES
    return DIFFERS if high < least or low > most else UNDECIDED


def _mass(results: Results) -> Iterator[Claim]:
    def final(case: str, scheme: str) -> xr.Dataset:
        row = results[f"mass-{case}"]["mass"].sel(scheme=scheme).isel(tau=0, time=-1)
        reach = student_quantile(int(row["samples"])) * np.nan_to_num(row["stderr"], posinf=0)
        return row.assign(low=row["mean"] - reach, high=row["mean"] + reach)

    def beside_exact(row: xr.Dataset) -> str:
        return f"mean mass {_estimate(row, 'mean', '.4g')}; the formula gives {row['exact']:.4g}"

    for case in "external", "nonlocal", "cubic":
        row = final(case, "split")
        holds = abs(row["mean"] - row["exact"]) <= 3 * row["stderr"] < np.inf
        statement = f"The splitting obeys the trace formula ({case})"
        reading = "within 3 standard errors at the final time"
        yield Claim(statement, f"mass-{case}", beside_exact(row), reading, _verdict(holds))

    start = float(results["mass-external"]["mass"]["exact"][0, 0, 0])
    for scheme, statement, reading, least, most in (
        ("em", "EM drifts exponentially", "over 1000 times the exact drift", 1000, np.inf),
        ("sexp", "sEXP overestimates the drift", "above the exact drift", 1, np.inf),
        ("sem", "sEM underestimates the drift", "below the exact drift", -np.inf, 1),
        ("cn", "CN does relatively well", "within 25% of the exact drift", 0.75, 1.25),
    ):
        row = final("external", scheme)
        low, high = ((row[end] - start) / (row["exact"] - start) for end in ("low", "high"))
        verdict, why = within(low, high, least, most), f"{_EXPLICIT_FORCE}, and V reaches 3."
        yield Claim(
            f"{statement} (external)", "mass-external", beside_exact(row), reading, verdict, why
        )

    for case, schemes, statement, explodes in (
        (
            "nonlocal",
            ["sexp", "sem", "cn"],
            "sEXP, sEM and CN keep a finite mass (nonlocal)",
            False,
        ),
        ("cubic", ["sexp", "sem"], "sEXP and sEM keep a finite mass (cubic)", False),
        ("cubic", ["cn"], "CN explodes (cubic)", True),
    ):
        shares = results[f"mass-{case}"]["mass"]["blown_up"].isel(tau=0).sel(scheme=schemes)
        measured = "; ".join(
            f"{scheme}: {row[-1]:.1%} of paths overflow by t = {row.idxmax('time'):g}"
            for scheme, row in zip(schemes, shares, strict=True)
        )
        reading = f"{'some' if explodes else 'no'} path overflows by the final time"
        why = "" if explodes else f"{_EXPLICIT_FORCE}, and V grows with ρ."
        verdict = _verdict(bool(shares.max() > 0) == explodes)
        yield Claim(statement, f"mass-{case}", measured, reading, verdict, why)


def _strong_errors(results: Results) -> Iterator[Claim]:
    half, one, below, above = (0.4, 0.6), (0.9, 1.1), (-np.inf, 0.5), (0.5, np.inf)
    for case, section, statement, (least, most) in (
        ("external", "order", "The splitting shows order 1/2", half),
        ("nonlocal", "order", "The splitting shows an order below 1/2", below),
        ("external", "order", "The splitting has order at least 1/2", above),
        ("nonlocal", "order-2", "The discounted error has order at least 1/2", above),
        ("external-smooth", "order", "The splitting shows order 1", one),
        ("nonlocal-smooth", "order", "The splitting shows order 1", one),
        ("nonlocal-smooth", "order-2", "The discounted error has order at least 1", (0.9, np.inf)),
    ):
        row = results[f"strong-{case}"][section].sel(scheme="split")
        reading = f"between {least} and {most}"
        if np.isinf(least - most):
            reading = f"below {most}" if np.isinf(least) else f"above {least}"
        yield Claim(
            f"{statement} ({case.replace('-', ', ')})",
            f"strong-{case}",
            f"order {_estimate(row, 'order')}",
            reading,
            within(row["low"], row["high"], least, most),
            _GUARANTEE if most < 1 else "",
        )

    for case in "external", "nonlocal":
        errors = results[f"strong-{case}"]["strong-error"].isel(tau=-1)
        split, sexp = errors.sel(scheme="split"), errors.sel(scheme="sexp")
        yield Claim(
            f"The splitting and sEXP have very close errors ({case})",
            f"strong-{case}",
            f"at τ = {label(errors['tau'].item())}, split {_estimate(split, 'error', '.3g')} "
            f"and sexp {_estimate(sexp, 'error', '.3g')}",
            "within a factor of 1.25 at the finest step",
            within(sexp["low"] / split["high"], sexp["high"] / split["low"], 0.8, 1.25),
            "They share the error of the noise. sEXP adds that of its explicit force.",
        )


def _probability(results: Results) -> Iterator[Claim]:
    shares = results["probability"]["exceedance"].isel(scheme=0, tau=-1)
    paths = results["probability"]["pathwise"].isel(scheme=0)
    for delta, statement, vanishes in (
        (0.5, "The share with error ≥ Cτ^δ goes to 0 for δ ≤ 1/2", True),
        (0.6, "It does not for δ > 1/2", False),
    ):
        row = shares.sel(delta=delta).isel(C=0)
        yield Claim(
            statement,
            "probability",
            f"share {_estimate(row, 'proportion')} at δ = {delta}, C = {row['C']:g}, "
            f"τ = {label(row['tau'].item())}",
            f"{'no' if vanishes else 'some'} path exceeds at the finest step and the least C",
            _verdict(bool(row["proportion"] == 0) == vanishes),
            f"The median path's order is {paths['order'].sel(quantile=0.5):.2f}, so the "
            "transition lies near that δ. The wider grid shows it.",
        )
    slow, large = paths.sel(quantile=0.25), paths.sel(quantile=0.75)
    yield Claim(
        "The splitting converges almost surely, with any order below 1/2",
        "probability",
        f"lower quartile of the paths' orders {_estimate(slow, 'order', prefix='order_')}; upper "
        f"quartile of sup error/τ^½ {_estimate(large, 'constant', prefix='constant_')}",
        "that quartile of the orders is above 0.5",
        within(slow["order_low"], slow["order_high"], 0.5, np.inf),
    )


def _cost(results: Results) -> Iterator[Claim]:
    costs = results["cost"]["cost"]
    target, seconds = float(costs["error"].min("tau").max()), {}
    for scheme in costs["scheme"].values.tolist():
        curve = np.log(costs[["error", "seconds"]].sel(scheme=scheme).sortby("error"))
        seconds[scheme] = float(np.exp(np.interp(np.log(target), curve["error"], curve["seconds"])))
    ratio = seconds["split"] / min(time for name, time in seconds.items() if name != "split")
    yield Claim(
        "The splitting costs least",
        "cost",
        f"seconds to reach the error {target:.2g}: "
        + ", ".join(f"{name} {time:.2g}" for name, time in seconds.items()),
        "the least time, by 10% or more, at the smallest error that all schemes reach",
        within(ratio / 1.1, ratio * 1.1, 0, 1),
    )


def _moments(results: Results) -> Iterator[Claim]:
    norms = results["moments"]["moments"].sel(p=2).rename(moment="mean")
    exponential = results["moments"]["exponential-moment"].isel(mu=0)
    for name, table in (
        ("E‖u‖² in H¹", norms.sel(norm="h1")),
        ("E‖u‖² in H²", norms.sel(norm="h2")),
        (f"E exp(μM), at half the bound (μ = {exponential['mu']:.3g}),", exponential),
    ):
        table = table.sel(scheme="split")
        top = table.isel(time=table["mean"].argmax("time"))
        reach = student_quantile(int(top["samples"][0])) * top["stderr"]
        top = top.assign(low=top["mean"] - reach, high=top["mean"] + reach)
        yield Claim(
            f"The splitting's {name} is bounded uniformly in τ",
            "moments",
            "; ".join(
                f"{_estimate(row, 'mean', '.4g')} at τ = {label(row['tau'].item())}"
                for row in (top.isel(tau=0), top.isel(tau=-1))
            ),
            "its largest value over time grows by under 10% as the finest step halves",
            _verdict(top["mean"][-1] < 1.1 * top["mean"][-2] < np.inf),
        )


def _symplectic(defects: Mapping[str, Any]) -> Iterator[Claim]:
    for scheme in "split", "split_exact":
        found = defects[scheme]
        yield Claim(
            f"{scheme} is symplectic",
            "symplecticity",
            f"defect {found.defect:.1e}, at a noise level of {found.noise_level:.1e}",
            "within 10 times the differentiation's noise",
            _verdict(found.symplectic),
        )


def _verdict(holds: Any) -> str:
    return AGREES if holds else DIFFERS


def _estimate(row: xr.Dataset, name: str, form: str = ".3f", prefix: str = "") -> str:
    value, low, high = (float(row[key]) for key in (name, f"{prefix}low", f"{prefix}high"))
    return f"{value:{form}} [{low:{form}}, {high:{form}}]"
