"""What a report says of its study: the equation, the parameters, the counts, how to repeat it."""

import io
import json
import shlex
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from snls.reductions.samples import Samples
from snls.report.tables import Table, table_of
from snls.store.identity import stored_study
from snls.store.store import Store
from snls.study.record import Record, shown, study_keys


@dataclass
class Overview:
    title: str
    equation: list[str]
    parameters: list[tuple[str, str]]
    done: int
    total: int
    blow_ups: Table | None  # None if there are none
    versions: str
    command: str  # empty if it takes the user's own script
    files: dict[str, bytes]  # that the command needs


def overview_of(store: Store, dataset: xr.Dataset) -> Overview:
    record, samples, name = store.record, Samples(dataset), PurePath(store.files.url).name
    versions = json.loads(store.attributes["versions"]) | {
        "store format": store.attributes["format_version"],
        "noise stream": store.attributes["noise_stream"],
    }
    files = _study_files(store)
    return Overview(
        record["title"] or name,
        _equation(record),
        _parameters(record),
        samples.count,
        dataset.sizes["sample"],
        _blow_ups(samples),
        ", ".join(f"{package} {version}" for package, version in versions.items()),
        shlex.join(["snls", "run", "study.toml", "--store", name]) if files else "",
        files,
    )


def _equation(record: Record) -> list[str]:
    problem, noise, swept = record["problem"], record["noise"], dict(record["sweep"])
    a = "a " * (problem["dispersion"] != 1 or "problem.dispersion" in swept)
    damping = " − iλ u dt" * (problem["damping"] != 0 or "problem.damping" in swept)
    forcing = "α u∘dW" if noise["kind"] == "multiplicative" else "α dW"
    terms = {"potential": "potential(x)", "kernel": "(kernel ⋆ ρ)(x)", "local": "local(ρ)"}
    present = [text for key, text in terms.items() if key in problem]
    return [
        f"i du = {a}Δu dt + V[u] u dt{damping} + {forcing}",
        f"V[u] = {' + '.join(present) or 0}" + ",  ρ = |u|²" * ("ρ" in "".join(present)),
    ]


def _parameters(record: Record) -> list[tuple[str, str]]:
    def text(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(
                f"[{text(each)}]" if isinstance(each, list) else text(each) for each in value
            )
        if isinstance(value, dict):
            return f"{text(value['scheme'])} at {value['tau']}" if "tau" in value else shown(value)
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    tables = "parameters", "problem", "noise", "ensemble", "output"
    values = {f"{table}.{key}": value for table in tables for key, value in record[table].items()}
    values |= {key: [*each[:-1], f"{text(each[-1])} (swept)"] for key, each in record["sweep"]}
    return [(key, text(value)) for key, value in values.items() if value != []]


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
    return Table(table.columns, rows) if rows else None


def _study_files(store: Store) -> dict[str, bytes]:
    if (study := stored_study(store)) is None:
        return {}
    keys, files = study_keys(store.record), {}
    for table in "problem", "noise":
        for key, values in getattr(study, table):
            if isinstance(values, np.ndarray):
                np.save(content := io.BytesIO(), values)
                keys[table][key], files[f"{key}.npy"] = f"{key}.npy", content.getvalue()
    text = tomli_w.dumps({key: value for key, value in keys.items() if value})
    return files | {"study.toml": text.encode()}
