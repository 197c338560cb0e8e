"""Results that come back from the workers, as those of pilot paths do."""

import asyncio
import time

import numpy as np

import snls
from snls.launch.compute import Computer
from snls.launch.workers.dask_pool import DaskPool


def test_a_result_that_is_slow_to_fetch_arrives(client, tiny, monkeypatch):
    gather, started = client._gather, time.monotonic()

    async def over_a_slow_link(*arguments, **options):
        assert time.monotonic() < started + 120, "the fetch keeps starting again"
        await asyncio.sleep(0.6)
        return await gather(*arguments, **options)

    monkeypatch.setattr(client, "_gather", over_a_slow_link)
    study = snls.Study.load(tiny, {"ensemble.samples": 2})
    fetched = Computer(DaskPool(client))(study)
    np.testing.assert_array_equal(fetched["mass"], Computer()(study)["mass"])
