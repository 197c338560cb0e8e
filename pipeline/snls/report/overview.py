"""What a report says of its study: the equation, the parameters, the counts, how to repeat it."""

import json
import shlex
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import tomli_w
import xarray as xr

from snls.reductions.reading.left_domain import domain_notes
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import with_full_keys
from snls.reductions.resolution import resolution_warnings
from snls.report.tables.plain import Table, table_of
from snls.store.damage import damaged
from snls.store.findings import Findings, read_findings
from snls.store.format.caveats import caveats
from snls.store.ground_states import stored_ground_states
from snls.store.integrity.verify import faulty_fields
from snls.store.store import Store
from snls.store.stored_study import stored_study
from snls.study import outline
from snls.study.field_files import with_files
from snls.study.record import Record, holds_code, study_keys
from snls.study.sweeps import case_name
from snls.study.tables import Checks


@dataclass
class Overview:
    title: str
    equation: list[str]
    parameters: list[tuple[str, str]]
    ground_states: list[str]
    done: int
    total: int
    blow_ups: Table | None  # None if there are none
    left_domain: list[str]
    caveats: list[str]
    failed_checks: list[str]
    other_checks: str  # which passed, are switched off or were not run
    unresolved: list[str]
    versions: str
    command: str  # empty if it takes the user's own script
    files: dict[str, bytes]  # that the command needs


def overview_of(store: Store, dataset: xr.Dataset) -> Overview:
    record, samples, name = store.record, Samples(dataset), PurePath(store.files.url).name
    versions = json.loads(store.attributes["versions"]) | {
        "store format": store.attributes["format_version"],
        "noise stream": store.attributes["noise_stream"],
    }
    files, findings = _study_files(store), read_findings(store)
    return Overview(
        title=record["title"] or name,
        equation=outline.equation(record),
        parameters=outline.parameters(record),
        ground_states=_ground_states(store),
        done=samples.count,
        total=dataset.sizes["sample"],
        blow_ups=_blow_ups(Samples(with_full_keys(dataset))),
        left_domain=domain_notes(samples) + domain_notes(samples, "reference_"),
        caveats=caveats(store.attributes),
        failed_checks=findings.warnings(),
        other_checks=_other_checks(findings, record),
        unresolved=resolution_warnings(dataset),
        versions=", ".join(f"{package} {version}" for package, version in versions.items()),
        command=shlex.join(["snls", "run", "study.toml", "--store", name]) if files else "",
        files=files,
    )


def _ground_states(store: Store) -> list[str]:
    """Give each a line. In a sweep it names its case, unless all cases share the state."""
    sweep = dict(store.record["sweep"])
    by_field: dict[str, dict[int, str]] = {}
    for place, state in stored_ground_states(store).items():
        number, *names = place.split("/") if sweep else ("0", *place.split("/"))
        potentials = ", ".join(f"{each:.7g}" for each in state.chemical_potential)
        text = f"energy {state.energy:.7g}, chemical potential {potentials}"
        by_case = by_field.setdefault(".".join(["fields", *names]), {})
        by_case[int(number)] = f"{text}, residual {state.residual:.0e}"
    lines = []
    for name, by_case in by_field.items():
        is_shared = len(set(by_case.values())) == 1
        for case in sorted(by_case)[: 1 if is_shared else None]:
            where = "" if is_shared else f" at {case_name(sweep, case)}"
            lines.append(f"{name}{where}: {by_case[case]}")
    return lines


def _other_checks(findings: Findings, record: Record) -> str:
    tolerances = findings.tolerances or record.get("checks", {})
    states: dict[str, list[str]] = {"passed": [], "switched off": [], "not run": []}
    for check in Checks.model_fields:
        rows = [row for row in findings.rows if row.check == check]
        if not all(row.passed for row in rows):
            continue
        if tolerances.get(check) is False:
            states["switched off"].append(check)
        else:
            states["passed" if findings.simulated else "not run"].append(check)
    text = " ".join(
        f"Checks {state}: {', '.join(names)}." for state, names in states.items() if names
    )
    return f"{text} The command snls check runs them." if states["not run"] else text


def _blow_ups(samples: Samples) -> Table | None:
    def count(name: str) -> xr.DataArray:
        return samples.reduce(lambda rows: {"n": np.isfinite(rows).sum(-1)}, samples[name])["n"]

    columns = {
        "blowup_time": "blown_up",
        "unconverged_time": "of_these_unconverged",
        "reference_blowup_time": "reference_blown_up",
    }
    counts = {column: count(name) for name, column in columns.items() if name in samples.dataset}
    table = table_of(xr.Dataset(counts))
    rows = [row for row in table.rows if any(row[-len(counts) :])]
    return table._replace(rows=rows) if rows else None


def _study_files(store: Store) -> dict[str, bytes]:
    if (study := stored_study(store)) is None:
        needs_fields = not (holds_code(store.record) or store.metadata.is_copy)
        if needs_fields and (fault := next(faulty_fields(store), None)):
            raise damaged(store.files.url, fault)
        return {}
    keys, files = with_files(study_keys(store.record), study)
    text = tomli_w.dumps({key: value for key, value in keys.items() if value})
    return files | {"study.toml": text.encode()}
