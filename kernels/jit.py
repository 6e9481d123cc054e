"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Blanket fastmath would break inf and NaN; these flags are enough to vectorise.
_FASTMATH = {"contract", "reassoc", "nsz"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a serial kernel that releases the GIL, cached on disk where a folder is writable."""
    return _compile(function, _FASTMATH)


def ordered_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile as `kernel` does, for arithmetic that must not be reordered."""
    return _compile(function, {"contract"})


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a scalar helper into its callers, so that their loops can vectorise."""
    return numba.njit(inline="always", error_model="numpy")(function)


def _compile(function: Callable[..., Any], fastmath: set[str]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(**options)(function)
