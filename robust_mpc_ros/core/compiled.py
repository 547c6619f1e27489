"""The one way in which hot loops are compiled."""

import contextlib
import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk and without the GIL.

    Arithmetic stays IEEE, so that NaN and infinity cannot pass a safety check by accident.
    """
    return _compile(function)


def lean(function: Function) -> Function:
    """A kernel that allocates nothing: one that tries does not compile.

    Without numba's runtime no array is reference counted, which halves the cost of a small call.
    """
    return _compile(function, _nrt=False)


def summing(function: Function) -> Function:
    """A lean kernel that may add in any order, which vectorises a sum. NaN still spreads."""
    return _compile(function, _nrt=False, fastmath={"reassoc"})


def _compile(function: Function, **options: object) -> Function:
    compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    # numba dates a cache by the kernel's own file alone, and has no public way to say more. After
    # an upgrade, a kernel would go on running the old code of those that it calls.
    with contextlib.suppress(AttributeError, OSError):
        compiled._cache._cache_file._source_stamp = _fingerprint(function.__module__)
    return compiled


def inlined(function: Function) -> Function:
    """A small part of a kernel, merged into its callers to spare the call."""
    return numba.njit(inline="always", error_model="numpy")(function)


@functools.cache
def _fingerprint(name: str) -> str:
    """Of a module's source, and of that of its package's modules whose names it uses."""
    package, sources, waiting = name.partition(".")[0], {}, [name]
    while waiting:
        module = sys.modules[waiting.pop()]
        if module.__name__ in sources:
            continue
        sources[module.__name__] = inspect.getsource(module)
        for value in list(vars(module).values()):
            origin = value.__name__ if inspect.ismodule(value) else None
            if is_jitted(value) or inspect.isclass(value):
                origin = value.__module__
            if origin in sys.modules and origin.startswith(f"{package}."):
                waiting.append(origin)
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()
