"""Layout files: our own CSV, and those of other programs."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..layout import Layout
from ..spec import values
from ..spec.aperture import LENGTH_TOLERANCE
from . import units
from .arrays import acoular, cst, feko, hfss, matlab, native, oskar
from .arrays.listing import Listing
from .rows import Line, Rows, split_lines
from .table import find_table
from .text import PathLike, decode, located, read_bytes, write_whole

FORMATS = ("csv", "hfss", "cst", "feko", "matlab", "acoular", "oskar")
ASK_FREQUENCY = 'give one (--frequency "28 GHz", frequency=, or `frequency` in the spec)'


def read_layout(
    path: PathLike,
    *,
    format: str | None = None,
    unit: str | None = None,
    frequency: float | str | None = None,
    wave_speed: float | None = None,
    wavelength_m: float | None = None,
) -> Layout:
    """Read a layout from a CSV file, or from a file of HFSS, CST, FEKO, MATLAB, Acoular or OSKAR.

    Parameters
    ----------
    path : str or path
    format : {"csv", "hfss", "cst", "feko", "matlab", "acoular", "oskar"}, optional
        By default it is told from the content.
    unit : {"m", "cm", "mm", "wl"}, optional
        The unit of lengths for which the file states none.
    frequency : float or str, optional
        In hertz, or text such as "28 GHz". It overrides a frequency or a wavelength in the file.
    wave_speed : float, optional
        In m/s. By default that of light.
    wavelength_m : float, optional
        The wavelength in metres, in place of `frequency`.

    Returns
    -------
    Layout
        With its positions in wavelengths.

    Raises
    ------
    InputError
        With the file, the line and the cause.
    """
    format = None if format is None else values.choice("format", format, FORMATS)
    unit = None if unit is None else units.length_unit("unit", unit)
    wavelength_m = units.wavelength(frequency, wave_speed, wavelength_m)
    data = read_bytes(path)
    with located(path):
        listing = _listing(path, data, format, unit)
        wavelength_m = wavelength_m or listing.wavelength_m
        xyz = listing.xyz / units.per_wavelength(listing.unit, wavelength_m, ASK_FREQUENCY)
        if (depth := np.ptp(xyz[:, 2])) > LENGTH_TOLERANCE:
            raise InputError(
                f"z varies by {depth:.3g} wavelengths; the array must be flat, and parallel to the xy plane"
            )
        weights = np.ones(len(xyz)) if listing.weights is None else listing.weights
        return Layout(xyz[:, :2], weights, listing.names, wavelength_m)


def _listing(path: PathLike, data: bytes, format: str | None, unit: str | None) -> Listing:
    if format == "matlab" or (format is None and data.startswith(matlab.MAGIC) and b"\0" in data[:256]):
        return matlab.read(data, unit)
    text = decode(data)
    if format == "acoular" or (format is None and re.match(r"\s*<", text)):
        return acoular.read(text, unit)
    lines = split_lines(text)
    native.check_version(lines)
    format = format or _detect(Path(path).name.lower(), lines, unit)
    if format == "oskar":
        return oskar.read(lines, unit, path)
    return {"csv": native.read, "hfss": hfss.read, "cst": cst.read, "feko": feko.read}[format](lines, unit)


def _detect(name: str, lines: list[Line], unit: str | None) -> str:
    head = lines[:500]
    if hfss.is_index(head) or any(line.bare.startswith("!") for line in head[:10]):
        return "hfss"
    if any(oskar.MARK.lower() in line.text.lower() for line in head[:5]):
        return "oskar"
    oskar_name = "layout" in name and name.endswith(".txt")
    if table := find_table(head, native.is_header):
        if cst.is_header(table.keys):
            return "cst"
        # A comment such as "# x, y in metres" is no header.
        if not table.header.bare.startswith("#") or not oskar_name or "amplitude" in "".join(table.keys):
            return "csv"
    rows = oskar.data_rows([line for line in head if not line.bare.startswith("!")])
    reader = Rows(rows)
    widths = [len(reader.cells(line)) for line in rows[:2]]
    if widths[0] == 1 and widths[-1] >= 4:
        return "hfss"
    if widths[0] == 5 and not oskar_name:
        return "feko"
    if (oskar_name and widths[0] in (2, 3, 6)) or (unit and widths[0] in (2, 3)):
        return "oskar"
    raise rows[0].error(
        "no header says what these columns are; put a line such as `x_wl,y_wl,amplitude,phase_deg`"
        " above them, or name the format (--format, or format=)"
    )


def scaled(layout: Layout, unit: str, frequency: float | str | None, wave_speed: float | None) -> Listing:
    """Return a layout with its positions in a unit."""
    if not isinstance(layout, Layout):
        raise InputError(f"expected a Layout, not {type(layout).__name__}; a design's is `result.layout`")
    wavelength_m = units.wavelength(frequency, wave_speed) or layout.wavelength_m
    xy = layout.positions * units.per_wavelength(unit, wavelength_m, ASK_FREQUENCY)
    return Listing(np.column_stack([xy, np.zeros(len(xy))]), unit, layout.weights, layout.names, wavelength_m)


def write_layout(
    path: PathLike,
    layout: Layout,
    unit: str = "wl",
    *,
    frequency: float | str | None = None,
    wave_speed: float | None = None,
) -> None:
    """Save a layout as a CSV file, replacing any old one in one step.

    Parameters
    ----------
    path : str or path
    layout : Layout
    unit : {"wl", "m", "cm", "mm"}
        The unit of the positions; "wl" is wavelengths. A known wavelength goes in a comment.
    frequency : float or str, optional
        In hertz, or text such as "28 GHz". By default the layout's own wavelength sets the scale.
    wave_speed : float, optional
        In m/s. By default that of light.
    """
    write_whole(path, native.write(scaled(layout, units.length_unit("unit", unit), frequency, wave_speed)))
