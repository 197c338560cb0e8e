"""A store as an xarray Dataset."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from snls.errors import RunError
from snls.store.files import Location
from snls.store.store import Store


def open(store: Location) -> xr.Dataset:
    """The results in `store`, as lazy Dask arrays. A run may still be writing them."""
    return _open(store, {})


def snapshot(store: Location) -> xr.Dataset:
    """For reductions: lazy without Dask, and with `done` as it is now, so that they all agree."""
    dataset = _open(store, None)
    with _checked(store):
        dataset["done"].load()
    return dataset


def _open(store: Location, chunks: Any) -> xr.Dataset:
    url = Store.to_read(store).files.url
    with _checked(store):
        return xr.open_zarr(url, chunks=chunks, consolidated=True, zarr_format=3)


@contextmanager
def _checked(store: Location) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError) as error:
        cause = "a checksum fails" if "checksum" in str(error) else error
        raise RunError(f"{store} is damaged ({cause}); `snls verify --repair` mends it") from None
