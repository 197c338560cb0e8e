"""`seconds` is processor time, so waiting for the core doesn't count."""

import time

import numba
import pytest

import snls
from snls.kernels.threads.clock import has_thread_clock, nanoseconds, new_clock
from snls.solver.simulator import Simulator
from studies import study

pytestmark = pytest.mark.skipif(not has_thread_clock(), reason="there the wall clock serves")


@numba.njit
def read(clock):
    return nanoseconds(clock[0])


def test_the_kernels_clock_follows_the_threads_own():
    own, wall = new_clock(wall_clock=False), new_clock(wall_clock=True)
    start = read(own), read(wall), time.thread_time_ns()
    time.sleep(0.2)
    while time.thread_time_ns() < start[2] + 50_000_000:
        pass
    used = time.thread_time_ns() - start[2]
    assert read(own) - start[0] == pytest.approx(used, rel=0.1)
    assert read(wall) - start[1] > used + 190_000_000


def test_a_users_step_is_not_charged_for_waiting():
    def waiting(u, dW, context):
        time.sleep(0.05)
        return u

    described = study(ensemble={"schemes": [snls.StepScheme("waiting", waiting)]})
    own, wall = (
        Simulator(described, 1, flag)(range(1))["seconds"].item() for flag in (False, True)
    )
    assert wall >= 0.2 and own < wall / 2
