"""What a layout file holds, in the file's own unit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...caps import MAX_ELEMENTS
from ...errors import InputError
from ..rows import NUMBER, Line, to_number

ASK_UNIT = "give the unit (--unit, or unit=) as m, cm, mm or wl"


@dataclass(frozen=True)
class Listing:
    """Positions (n, 3) in `unit`, and whatever else the file states."""

    xyz: Array
    unit: str
    weights: Array | None = None
    names: Sequence[str] = ()
    wavelength_m: float | None = None

    def polar_rows(self) -> Array:
        """Return rows of x, y, z, amplitude and phase in degrees."""
        weights = np.ones(len(self.xyz)) if self.weights is None else self.weights
        return np.column_stack([self.xyz, np.abs(weights), np.degrees(np.angle(weights))])

    def note(self) -> str:
        """Return the comment from which `noted_wavelength` reads the wavelength."""
        return f"wavelength_m = {float(self.wavelength_m or 0)!r}"


def noted_wavelength(lines: Iterable[Line]) -> float | None:
    """Return the wavelength that a comment states."""
    for line in lines:
        if found := re.search(rf"\bwavelength_m[\s=:;,\"]+({NUMBER})", line.text, re.IGNORECASE):
            value = to_number(found[1], line)
            if not 1e-9 <= value <= 1e9:
                raise line.error(f"the wavelength cannot be {value:g} m")
            return value
    return None


def polar(amplitude: Array, phase_deg: Array) -> Array:
    """Return complex weights."""
    return amplitude * np.exp(1j * np.radians(phase_deg))


def digits(value: float) -> str:
    """Write a number with 15 digits and no negative zero."""
    return f"{value + 0.0:.15g}"


def check_count(count: int) -> None:
    """Refuse too many elements, before their rows are parsed."""
    if count > MAX_ELEMENTS:
        raise InputError(f"more than the limit of {MAX_ELEMENTS} elements")
    if not count:
        raise InputError("the file lists no elements")
