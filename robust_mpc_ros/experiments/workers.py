"""Spreads calls over processes or a Dask cluster. The results do not depend on how."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from joblib import Parallel, delayed

import robust_mpc_ros
from robust_mpc_ros.configuration.schema import plain
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.tasks.base import Task
from robust_mpc_ros.tasks.registry import build_task

LARGEST_CHUNK = 20
PATIENCE = 10
"""Seconds to wait for a cluster's scheduler, and then for its first worker."""

T = TypeVar("T")
Calls = Sequence[tuple[Any, ...]]


class Workers(NamedTuple):
    """``jobs`` local processes, or the cluster whose scheduler is at the address ``dask``."""

    jobs: int = 1
    dask: str | None = None

    def map(self, work: Callable[..., T], task: Task, calls: Calls) -> Iterator[T]:
        """``work(task, *call)`` for each of ``calls``, in their order.

        Raises:
            InputError: if the cluster cannot be reached, or does not have this package.
        """
        if not calls:
            return
        if self.dask is not None:
            yield from _on_cluster(self.dask, work, task, calls)
            return
        task.warm_up()  # Here first, so that the other processes find the kernels in the cache.
        if self.jobs == 1:
            yield from (work(task, *call) for call in calls)
            return
        config, chunks = plain(task.config), _chunks(calls, self.jobs)
        pool = Parallel(min(self.jobs, len(chunks)), return_as="generator")
        for results in pool(delayed(_run_chunk)(work, config, chunk) for chunk in chunks):
            yield from results


def _chunks(calls: Calls, workers: int) -> list[Calls]:
    size = min(math.ceil(len(calls) / 8 / workers), LARGEST_CHUNK)
    return [calls[i : i + size] for i in range(0, len(calls), size)]


def _run_chunk(work: Callable[..., T], config: dict[str, Any], calls: Calls) -> list[T]:
    task = build_task(config)
    task.warm_up()
    return [work(task, *call) for call in calls]


def _on_cluster(address: str, work: Callable[..., T], task: Task, calls: Calls) -> Iterator[T]:
    config = plain(task.config)
    with _connect(address) as client:
        _check_cluster(client, address)
        chunks = _chunks(calls, sum(client.nthreads().values()))
        # In a closure, or Dask would search the configuration for the names of its own tasks.
        futures = client.map(lambda chunk: _run_chunk(work, config, chunk), chunks, pure=False)
        for future in futures:
            yield from future.result()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ModuleNotFoundError as error:
        raise InputError("--dask needs the extra dask. Run: pip install '.[dask]'") from error
    fix = "Give the address that `dask scheduler` prints, such as tcp://localhost:8786."
    if not address.strip():
        raise InputError(f"--dask is empty. {fix}")
    try:
        return Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"--dask {address}: no scheduler answers ({error}). {fix}") from error


def _check_cluster(client: Any, address: str) -> None:
    def version() -> str:  # Local, so that it reaches even a machine without this package.
        try:
            return str(__import__("robust_mpc_ros").__version__)
        except ImportError:
            return "none"

    try:
        client.wait_for_workers(1, timeout=PATIENCE)
    except TimeoutError as error:
        raise InputError(
            f"--dask {address}: the cluster has no worker. Start one: dask worker {address}"
        ) from error
    versions = client.run(version) | {"the scheduler": client.run_on_scheduler(version)}
    for machine, found in versions.items():
        if found != robust_mpc_ros.__version__:
            raise InputError(
                f"--dask {address}: the version of robust_mpc_ros on {machine} is {found}. "
                f"Install {robust_mpc_ros.__version__} there."
            )
