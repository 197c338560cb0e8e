"""The one report of all the paper's experiments."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from snls.errors import SnlsWarning
from snls.paper.claims import Claim, further_findings, judge
from snls.reductions.requests import reduce_all
from snls.report.folder import save
from snls.report.page import render
from snls.report.sections import section_names
from snls.report.tables.plain import Table, as_csv, as_latex
from snls.report.writing import build_report
from snls.store.backends.files import report_folder
from snls.store.dataset import snapshot

SCHEMES = ("split", "split_exact", "sexp", "em", "sem", "cn")


def write(
    stores: Mapping[str, str], defects: Mapping[str, Any], root: str, command: str
) -> tuple[list[Claim], Path]:
    """Judge the claims and write the page. `stores` are by workflow, `defects` by scheme."""
    folder, reports, results = report_folder(root), {}, {}
    for name, store in stores.items():
        dataset = snapshot(store)
        with warnings.catch_warnings(action="ignore", category=SnlsWarning):  # the page has them
            reduced = reduce_all(dataset)
        reports[name] = report = build_report(store, dataset, reduced)
        results[name] = dict(zip(section_names(reduced), reduced.values(), strict=True))
        save(report.files(), folder / name)

    claims = judge(results, defects)
    columns = ["statement", "workflow", "measured", "reading", "verdict", "reason"]
    verdicts = Table(columns, [tuple(getattr(each, key) for key in columns) for each in claims])
    symplecticity = Table(
        ["scheme", "defect", "noise_level", "symplectic"],
        [(name, *found, found.symplectic) for name, found in defects.items()],
    )
    page = render(
        "paper.html",
        package="snls.paper",
        claims=claims,
        findings=further_findings(results),
        reports=reports,
        symplecticity=symplecticity,
        command=command,
    )
    files = {
        "index.html": page,
        "claims.csv": as_csv(verdicts).encode(),
        "symplecticity.csv": as_csv(symplecticity).encode(),
        "symplecticity.tex": as_latex(symplecticity).encode(),
    }
    return claims, save(files, folder)
