"""The default search works in arrays that it already has."""

import tracemalloc

import numpy as np
import pytest
from numba.core.errors import NumbaError
from numba.core.runtime import _nrt_python as runtime

from robust_mpc_ros.core.compiled import lean
from robust_mpc_ros.core.planning.beam import Beam
from robust_mpc_ros.core.planning.planner import never
from robust_mpc_ros.tasks.registry import load_task


def searched(budget):
    """Expansions, allocations by kernels, and the peak of the bytes allocated by Python."""
    task = load_task("obstacle", {"planner.budget": budget})
    plant, loop = task.plant(0), task.loop()
    loop.planner.set_scene(plant.scene)
    loop.decide(plant.measure())
    beam = Beam(loop.planner.world)
    beam.search(never)
    runtime.memsys_enable_stats()
    tracemalloc.start()
    try:
        before, peaks = runtime.memsys_get_stats_alloc(), []
        # Python's cache of attribute names takes some tens of searches to fill with traced strings.
        for _ in range(60):
            tracemalloc.reset_peak()
            held, expansions = tracemalloc.get_traced_memory()[0], beam.search(never)
            peaks.append(tracemalloc.get_traced_memory()[1] - held)
        return expansions, runtime.memsys_get_stats_alloc() - before, min(peaks)
    finally:
        tracemalloc.stop()
        runtime.memsys_disable_stats()


def test_twenty_times_the_nodes_allocate_no_more():
    (few, _, small_peak), (many, allocations, large_peak) = searched(100), searched(10_000)
    assert many > 20 * few
    assert allocations == 0
    assert large_peak < small_peak + 1000


def test_a_lean_kernel_that_allocates_does_not_compile():
    def total(n):
        return np.ones(n).sum()

    with pytest.raises(NumbaError, match=r"np\.empty|NRT"):
        lean(total)(3)
