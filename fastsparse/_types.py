"""Short names for the types that recur."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
# Long loops call this a few times a second; it raises to stop them.
Tick = Callable[[], None]


def no_tick() -> None:
    """Never stop."""
