"""Reductions by request: those that a store's study asks for, or all that apply."""

import json

import xarray as xr

from snls import reductions
from snls.study import requests
from snls.study.requests import Request


def apply(dataset: xr.Dataset, wanted: Request) -> xr.Dataset:
    return getattr(reductions, wanted.name.replace("-", "_"))(dataset, **wanted.given())


def reduce_all(dataset: xr.Dataset) -> dict[Request, xr.Dataset]:
    asked = json.loads(dataset.attrs["study"])["reductions"]
    wanted = [requests.request(each) for each in asked or requests.REQUESTS]
    return {each: apply(dataset, each) for each in wanted if _applies(dataset, each)}


def _applies(dataset: xr.Dataset, wanted: Request) -> bool:
    if wanted.needs_reference and "error" not in dataset:
        return False
    return wanted.name not in ("order", "pathwise") or dataset["tau"].size > 1
