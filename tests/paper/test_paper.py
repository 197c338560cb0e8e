"""`snls paper --quick`, and that its verdicts follow the data."""

import csv
import warnings

import pytest

import snls
from commands import contents, succeed
from snls.paper import claims
from snls.reductions.requests import reduce_all
from snls.report.sections import section_names
from snls.solver.symplectic_defect import Defect


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (0.45, 0.55, "agrees"),
        (0.7, 0.8, "differs"),
        (0.55, 0.65, "undecided"),
        (float("nan"),) * 2 + ("undecided",),
    ],
)
def test_a_verdict_respects_the_interval(low, high, verdict):
    assert claims.within(low, high, 0.4, 0.6) == verdict


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    succeed("paper", "--quick", "--store", folder / "stores")
    return folder


@pytest.mark.cluster
def test_the_quick_paper_reports_and_resumes(paper):
    with (paper / "stores-report/claims.csv").open(encoding="utf-8") as file:
        verdicts = {row["statement"]: row["verdict"] for row in csv.DictReader(file)}
    for statement, verdict in {
        "The splitting obeys the trace formula (cubic)": "agrees",
        "The splitting shows order 1/2 (external)": "differs",
        "The splitting shows order 1 (external, smooth)": "agrees",
        "sEM underestimates the drift (external)": "differs",
        "split_exact is symplectic": "agrees",
    }.items():
        assert verdicts[statement] == verdict
    before = contents(paper / "stores")
    assert "Report: " in succeed("paper", "--quick", "--store", paper / "stores")
    assert contents(paper / "stores") == before


@pytest.mark.cluster
def test_other_data_give_other_verdicts(paper):
    def verdicts(change, defect):
        results = {}
        for name in claims.WORKFLOWS:
            with warnings.catch_warnings(action="ignore"):
                reduced = reduce_all(change(snls.open(paper / f"stores/{name}.zarr")))
            results[name] = dict(zip(section_names(reduced), reduced.values(), strict=True))
        defects = dict.fromkeys(["split", "split_exact"], Defect(defect, 1e-12))
        return {claim.statement: claim.verdict for claim in claims.judge(results, defects)}

    def distorted(results):
        if "error" in results:
            results["error"] = results["error"] * (results["tau"] * 2**12) ** -0.3
        return results.assign(mass=results["mass"] * 1.1)

    true, false = verdicts(lambda results: results, 1e-12), verdicts(distorted, 1e-3)
    for statement, expected in {
        "The splitting shows order 1/2 (external)": ("differs", "agrees"),
        "The splitting shows order 1 (external, smooth)": ("agrees", "differs"),
        "The splitting obeys the trace formula (external)": ("agrees", "differs"),
        "split is symplectic": ("agrees", "differs"),
    }.items():
        assert (true[statement], false[statement]) == expected
