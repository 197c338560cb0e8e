"""Reductions by request: those that a store's study asks for, or the standard ones."""

import json

import xarray as xr

from snls import reductions
from snls.study import requests
from snls.study.requests import Request


def apply(dataset: xr.Dataset, wanted: Request) -> xr.Dataset:
    return getattr(reductions, wanted.name.replace("-", "_"))(dataset, **wanted.given())


def reduce_all(dataset: xr.Dataset) -> dict[Request, xr.Dataset]:
    asked = json.loads(dataset.attrs["study"])["reductions"] or _standard(dataset)
    return {each: apply(dataset, each) for each in map(requests.request, asked)}


def _standard(dataset: xr.Dataset) -> list[str]:
    """Those that apply. The others answer special questions, and a figure takes time to draw."""
    applies = {
        "mass": True,
        "strong-error": "error" in dataset,
        "order": "error" in dataset and dataset["tau"].size > 1,
        "exceedance": "error" in dataset,
        "moments": "h1_norm" in dataset or "h2_norm" in dataset,
    }
    return [name for name in applies if applies[name]]
