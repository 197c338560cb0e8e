"""The whole noise of some paths, drawn and moved as `model.lineages` describes."""

import math

import numpy as np

from snls.kernels.brownian import Brownian, place_of_normals, streams_drawn
from snls.kernels.field_loops import add_scaled, copy, scale
from snls.kernels.jit.linking import entry
from snls.kernels.normals import draw_pair
from snls.kernels.threads.thread_pool import parts_in


@entry
def move_noise(
    brownian: Brownian,
    samples: np.ndarray,
    streams: np.ndarray,
    sizes: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> None:
    """The last two are by path and pair of steps. If `before` is empty, `after` is all fresh."""
    pool, variance, fresh = brownian.pool, brownian.finest, brownian.normals
    for path in range(len(after)):
        sample, size = samples[path], sizes[path]
        kept = math.sqrt(1 - size * size)
        for index in range(len(brownian.drivers)):
            driver = brownian.drivers[index]
            slots, first = driver["drawn"], driver["first_stream"]
            modes, parts = brownian.modes[driver["first_mode"] :][:slots], parts_in(slots)
            for pair in range(after.shape[1]):
                for stream in range(first, first + streams_drawn(driver, pair)):
                    key = brownian.keys[stream] ^ streams[path]
                    draw_pair(pool, parts, modes, key, sample, pair, variance, fresh)
                    for parity in range(2):
                        start = place_of_normals(driver, stream, parity)
                        out = after[path, pair, start : start + slots]
                        if len(before):
                            scale(before[path, pair, start : start + slots], kept, out)
                            add_scaled(out, fresh[parity], size, out)
                        else:
                            copy(fresh[parity], out)
