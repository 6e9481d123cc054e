"""The project's own layout file: CSV with a header, one element a row."""

import re

import numpy as np

from ..._types import Array
from ...caps import MAX_LEVEL_DB
from ...errors import InputError
from ...spec.values import suggestion
from ..rows import Line
from ..table import Table, required_table
from ..text import located
from ..units import METRES, length_unit
from .listing import ASK_UNIT, Listing, check_count, digits, noted_wavelength, polar

LAYOUT_VERSION = 1
_AXIS = r"{}(_[^\W\d_]+)?"
_LABELS = r"|unnamed.*|(element|port|channel|ring)?_?(id|index|name|label|number|no|nr|n|i)?|notes?|comments?"


def is_header(keys: list[str]) -> bool:
    """Tell the header from a title."""
    return any(re.fullmatch(_AXIS.format("x"), key) for key in keys)


def check_version(lines: list[Line]) -> None:
    """Refuse a file of a later release, whatever its columns are."""
    for line in lines[:500]:
        found = re.search(r"fastsparse layout\W+version\W+(\d{1,9})", line.text, re.IGNORECASE)
        if found and int(found[1]) > LAYOUT_VERSION:
            raise line.error(f"layout version {found[1]} is newer than this release; upgrade fastsparse")


def read(lines: list[Line], unit: str | None) -> Listing:
    """Read the table."""
    remarks = [line for line in lines if not line.numeric]
    table = required_table(lines, is_header, "x_wl,y_wl,amplitude,phase_deg")
    if table.rows:
        check_count(len(table.rows))
    axes = [table.find(_AXIS.format(axis)) for axis in "xyz"]
    beams = _beam_columns(table)
    used = [index for index in [*axes, *(i for pair in beams.values() for i in pair)] if index is not None]
    _refuse_strangers(table, used, complete=None not in [*axes[:2], *next(iter(beams.values()))])
    units = {index: _unit(table, index, unit) for index in axes if index is not None}
    data = dict(zip(used, table.columns(*used), strict=True))
    unit, *others = units.values()
    if any((other in METRES) != (unit in METRES) for other in others):
        raise table.header.error("the positions mix wavelengths with another unit; use one")
    xyz = np.zeros((len(table.rows), 3))
    for axis, index in enumerate(axes):
        if index is not None:
            xyz[:, axis] = data[index] * (METRES.get(units[index], 1) / METRES.get(unit, 1))
    weights = np.transpose([_weights(table, data, name, *pair) for name, pair in beams.items()])
    return Listing(xyz, unit, weights, list(beams), noted_wavelength(remarks))


def _unit(table: Table, index: int, fallback: str | None) -> str:
    axis, _, stated = table.keys[index].partition("_")
    if stated:
        with located(f"line {table.header.number}"):
            return length_unit(table.titles[index], stated)
    if fallback is None:
        raise table.header.error(
            f"the column {axis!r} has no unit; name it {axis}_wl or {axis}_mm, or {ASK_UNIT}"
        )
    return fallback


def _beam_columns(table: Table) -> dict[str, tuple[int | None, int | None]]:
    """Return the columns of amplitude and phase for each beam's name."""

    def named(prefix: str) -> dict[str, int]:
        found = [
            (m[1], i) for i, t in enumerate(table.titles) if (m := re.fullmatch(f"(?i){prefix}[_ ](.+)", t))
        ]
        if len(dict(found)) < len(found):
            raise table.header.error("two columns have the same title; remove one")
        return dict(found)

    phases = named("phase[_ ]deg")
    if not phases:
        if table.find("phase") is not None:
            raise table.header.error("the column 'phase' has no unit; name it phase_deg or phase_rad")
        return {"": (table.find("(amplitude|amp|magnitude|weight)(_db)?"), table.find("phase_(deg|rad)"))}
    beams: dict[str, tuple[int | None, int | None]] = {}
    for name, index in named("amplitude").items():
        partner = name if name in phases else next((p for p in phases if p.lower() == name.lower()), None)
        if partner is None:
            raise table.header.error(f"the column {'phase_deg_' + name!r} is missing")
        beams[name] = index, phases.pop(partner)
    if phases:
        raise table.header.error(f"the column {'amplitude_' + next(iter(phases))!r} is missing")
    return beams


def _refuse_strangers(table: Table, used: list[int], complete: bool) -> None:
    """Refuse an unknown column while a known one is absent: it may be that one, misspelt."""
    for index, key in enumerate(table.keys):
        if not complete and index not in used and not re.fullmatch(_LABELS, key):
            fix = suggestion(key, ["x_wl", "y_wl", "x_mm", "y_mm", "amplitude", "phase_deg"])
            raise table.header.error(f"unknown column {table.titles[index]!r}; {fix}")


def _weights(
    table: Table, data: dict[int, Array], name: str, amplitude: int | None, phase: int | None
) -> Array:
    size = np.ones(len(table.rows)) if amplitude is None else data[amplitude]
    if not name and amplitude is not None and table.keys[amplitude].endswith("_db"):
        if size.max() > MAX_LEVEL_DB:
            raise table.rows[size.argmax()].error(f"the amplitude is over {MAX_LEVEL_DB:g} dB")
        size = 10 ** (size / 20)
    if phase is None:
        return size + 0j
    return polar(size, np.degrees(data[phase]) if table.keys[phase] == "phase_rad" else data[phase])


def _quoted(title: str) -> str:
    return '"' + title.replace('"', '""') + '"' if re.search('[,;"]', title) else title


def write(listing: Listing) -> str:
    """Return the file's text."""
    titles, columns = [f"x_{listing.unit}", f"y_{listing.unit}"], [*listing.xyz.T[:2]]
    beams = np.reshape(np.asarray(listing.weights), (len(listing.xyz), -1)).T
    for name, weights in zip(listing.names or [""], beams, strict=True):
        if not isinstance(name, str) or not name.isprintable() or name != name.strip():
            raise InputError(f"the beam's name {name!r} must be printable, with no space at either end")
        suffix = name and f"_{name}"
        titles += [f"amplitude{suffix}", f"phase_deg{suffix}"]
        columns += [np.abs(weights), np.degrees(np.angle(weights))]
    lines = [f"# fastsparse layout, version {LAYOUT_VERSION}"]
    if listing.wavelength_m is not None:
        lines.append(f"# {listing.note()}")
    lines.append(",".join(map(_quoted, titles)))
    lines += (",".join(map(digits, row)) for row in np.transpose(columns))
    return "\n".join(lines) + "\n"
