"""Making a store, growing it and mending its description.

There are no locks. One exclusive write, the claim, decides whose study a place holds. Every other
file follows from the claim and the largest size asked for, so any run can finish what a killed
one began, and runs at once write the same bytes.
"""

import json
import platform
import uuid
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from typing import Any

from snls import __version__
from snls.errors import InputError
from snls.solver.variables import averaged_variables, least_groups_of
from snls.store.average_variables import publish_averages
from snls.store.backends.files import Location, files_at
from snls.store.findings import mend_findings
from snls.store.format import layout
from snls.store.format.arrays import ROOT, Array, documents
from snls.store.format.caveats import caveats, warn_of_caveats
from snls.store.format.checksums import encode_with_checksum
from snls.store.format.metadata import CLAIM, FINISHED, FORMAT_VERSION, NOISE_STREAM, SIZES
from snls.store.identity import check_same_study, field_digests, random_sums
from snls.store.store import Store
from snls.study.record import FREE_TO_CHANGE, to_record
from snls.study.study import Study

_BYTES_TOGETHER = 2**20


def claim(location: Location, study: Study, block: int, **further: str) -> Store:
    """Create a store, or return that of another run of the same study which came first.

    `further` are attributes for it.
    """
    packages = {name: version(name) for name in ("numpy", "numba", "dask", "zarr", "xarray")}
    attributes = {
        "format_version": FORMAT_VERSION,
        "noise_stream": NOISE_STREAM,
        "store_id": uuid.uuid4().hex,
        "paths_per_task": block,
        "title": study.title,
        "study": json.dumps(to_record(study)),
        "field_digests": json.dumps(field_digests(study)),
        "versions": json.dumps(
            {"snls": __version__, "python": platform.python_version(), **packages}
        ),
        **further,
    }
    if sums := random_sums(study):
        attributes["random_sums"] = sums
    if averaged := averaged_variables(study):
        described = {
            name: [{key: n for key, n in sizes.items() if key != "sample"}, dtype, long_name]
            for name, (sizes, dtype, long_name) in averaged.items()
        }
        attributes["averaged"] = json.dumps(described)
        attributes["least_groups"] = least_groups_of(study)
    files = files_at(location)
    try:
        files.begin()
        files.create({CLAIM: encode_with_checksum(attributes, CLAIM)})
    except OSError as error:
        raise InputError(f"can't create {files.url}: {error.strerror or error}") from None
    store = Store.at(location)
    check_same_study(store, study)
    store.is_new = store.attributes["store_id"] == attributes["store_id"]
    return store


def publish(store: Store, study: Study, adds_samples: bool = True) -> None:
    """Bring everything but the results up to date. A store that needs nothing is only read."""
    files, size, fixed = store.files, 0, list[Array]()

    def write(contents: dict[str, bytes]) -> None:
        if contents:
            files.begin()
            files.write(contents)

    def mend(arrays: Iterable[tuple[Array, dict[str, bytes]]]) -> None:
        """Small chunks are written together, so that each folder is synced once."""
        wrong: dict[str, bytes] = {}
        for array, chunks in arrays:
            wrong |= {key: c for key, c in chunks.items() if array.fault(key, files.read(key))}
            if sum(map(len, wrong.values())) > _BYTES_TOGETHER:
                write(wrong)
                wrong = {}
        write(wrong)

    def fixed_chunks() -> Iterator[tuple[Array, dict[str, bytes]]]:
        for array, values in layout.fixed_arrays(study, store.version):
            fixed.append(owned := array.owned_by(store.owner))
            yield owned, owned.encode(values)

    if store.largest(SIZES) < study.ensemble.samples:
        marker = f"{SIZES}/{study.ensemble.samples}"
        write({marker: store.marker(marker)})
    warn_of_caveats(store.attributes, files.url)
    mend_claim(store)
    mend_findings(store)
    mend(fixed_chunks())

    # A larger run may have published meanwhile, and been overwritten here: so look again.
    while (latest := store.size()) > size:
        size = latest
        numbers = layout.sample_array(size).owned_by(store.owner)
        mend((numbers, chunks) for chunks in layout.sample_numbers(numbers))
        results = layout.result_arrays(study, store.block, size, store.version)
        arrays = [*fixed, numbers, *results, layout.done_array(store.block, size)]
        arrays = [array.owned_by(store.owner) for array in arrays]
        wanted = documents(arrays, _attributes(store, study, size, adds_samples))
        present = zip(wanted.items(), files.read_each(wanted), strict=True)
        stale = {key: document for (key, document), found in present if found != document}
        root = stale.pop(ROOT, None)
        write(stale)
        if root:  # last, so that it never lists an array that isn't there
            write({ROOT: root})


def mend_claim(store: Store) -> None:
    """Write the claim again from the root, if it is lost or is another store's."""
    if store.metadata.claim:
        return
    plain = json.dumps(store.attributes).encode()
    store.files.begin()
    store.files.write(
        {CLAIM: encode_with_checksum(store.attributes, CLAIM) if store.version > 1 else plain}
    )


def mark_finished(store: Store, samples: int) -> None:
    """Record that so many samples are complete. From now on, a missing block is damage."""
    publish_averages(store)
    if store.largest(FINISHED) < samples:
        store.files.begin()
        marker = f"{FINISHED}/{samples}"
        store.files.write({marker: store.marker(marker)})


def _attributes(store: Store, study: Study, size: int, adds_samples: bool) -> dict[str, Any]:
    record, latest = store.record, to_record(study)
    for key in FREE_TO_CHANGE:
        if key in latest:
            record[key] = latest[key]
        else:
            record.pop(key, None)
    record["ensemble"]["samples"] = size
    attributes = store.attributes | {"title": study.title, "study": json.dumps(record)}
    if adds_samples and (found := caveats(attributes)):  # for readers without snls
        attributes["caveats"] = "\n".join(found)
    return dict(sorted(attributes.items()))
