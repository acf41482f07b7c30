"""JAX, imported at first use, so that settings can be read and checked without it.

Take `jax` and `jnp` from here in any module that defines settings. First use switches JAX to
float64, without which no fit reaches its tolerance.
"""

from __future__ import annotations

import functools
import importlib
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any


class _LateModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        importlib.import_module("jax").config.update("jax_enable_x64", True)
        value = getattr(importlib.import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
else:
    jax = _LateModule("jax")
    jnp = _LateModule("jax.numpy")

Array = Any
"""A NumPy or JAX array, traced or not."""


def namespace(*arrays: Array) -> Any:
    """`jax.numpy` if any of these is a JAX array, and `numpy` otherwise."""
    if any(type(array).__module__.startswith("jax") for array in arrays):
        return jnp
    return importlib.import_module("numpy")


def special(*arrays: Array) -> Any:
    """The special functions that go with `namespace`."""
    traced = namespace(*arrays) is jnp
    return importlib.import_module("jax.scipy.special" if traced else "scipy.special")


def once(set_up: Callable[[], None]) -> Callable[[], None]:
    """As `cache`, but a second thread waits for the first: JAX refuses to register a type twice."""
    lock, cached = threading.Lock(), functools.cache(set_up)

    @functools.wraps(set_up)
    def run() -> None:
        with lock:
            cached()

    return run


__all__ = ["Array", "jax", "jnp", "namespace", "once", "special"]
