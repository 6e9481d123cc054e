"""Plain CSV: an element's pattern, or samples of a pattern to match."""

import re
from functools import partial

import numpy as np

from ..._types import Array
from ...caps import MAX_SAMPLES
from ...errors import InputError
from ..rows import Line, split_lines
from ..table import Table, required_table
from ..text import PathLike, located, read_text
from ..units import HERTZ
from .far_field import Block, FarField, from_db, paired, stated_frequency, unsigned

_LEVEL = r"(realized_?)?(gain|directivity|dir|level|total|field|amplitude|magnitude|power)(_?total)?"
_DB = rf"({_LEVEL}_)?dbi?|db_{_LEVEL}"
_FIELD = r"(field|amplitude|magnitude)(_v|_v_m)?"
_PARTS = [
    rf"{part}_?e_?{axis}|e_?{axis}_{part}" for axis in ("theta", "phi") for part in ("re(al)?", "im(ag)?")
]
_AROUND = np.arange(0.0, 360, 90)


def is_header(keys: list[str]) -> bool:
    """Tell the header from a title."""
    return len(keys) > 1 and any(re.fullmatch("theta(_deg|_rad)?", key) for key in keys)


def _degrees(table: Table, name: str) -> Array | None:
    index = table.find(f"{name}(_deg|_rad)?")
    if index is None:
        return None
    if table.keys[index] == name:
        raise table.header.error(f"the column {name!r} has no unit; name it {name}_deg or {name}_rad")
    angles = table.columns(index)[0]
    return np.degrees(angles) if table.keys[index].endswith("rad") else angles


def read(lines: list[Line]) -> list[Block]:
    """Return a block for each value in the column of frequencies, or the one block without it."""
    table = required_table(lines, is_header, "theta_deg,phi_deg,gain_db")
    index = table.find(r"freq(uency)?(_.*)?")
    if index is None:
        return [Block(None, partial(_load, table))]
    unit = table.keys[index].partition("_")[2]
    if unit not in HERTZ:
        raise table.header.error(
            f"the column {table.titles[index]!r} has no unit; name it frequency_ghz or frequency_hz"
        )
    groups: dict[float, list[Line]] = {}
    for line, value in zip(table.rows, table.columns(index)[0], strict=True):
        groups.setdefault(stated_frequency(value * HERTZ[unit], line), []).append(line)
    parts = {f: Table(table.header, table.titles, table.separator, groups[f]) for f in sorted(groups)}
    return [Block(frequency, partial(_load, part)) for frequency, part in parts.items()]


def _load(table: Table) -> FarField:
    theta, phi, rows = np.asarray(_degrees(table, "theta")), _degrees(table, "phi"), table.rows
    parts = [index for index in map(table.find, _PARTS) if index is not None]
    if len(parts) == 4 and phi is not None:
        return FarField.of(rows, theta, phi, "spherical", *paired(table.columns(*parts)))
    index = table.find(f"{_DB}|{_FIELD}|power")
    if index is None:
        raise table.header.error(
            "no column says whether it holds dB, a field or a power; name one gain_db, field or power,"
            " or give phi_deg, re_etheta, im_etheta, re_ephi and im_ephi"
        )
    key, level = table.keys[index], table.columns(index)[0]
    gain = float(level.max()) if key.endswith("dbi") else None
    if re.fullmatch(_DB, key):
        total = from_db(level, rows)
    else:
        total = unsigned(level, rows, f"the column {key!r}") ** (0.5 if key == "power" else 1)
    index = table.find("co(_?pol(ar)?)?_dbi?")
    co = None if index is None else from_db(table.columns(index)[0], rows)
    if phi is None:  # one cut through broadside, or else a pattern that is the same all round
        around = _AROUND[:1] if theta.min() < 0 else _AROUND
        phi, rows = around.repeat(len(rows)), rows * len(around)
        theta, total = np.tile(theta, len(around)), np.tile(total, len(around))
        co = None if co is None else np.tile(co, len(around))
    return FarField(rows, theta, phi, total, co=co, gain_dbi=gain)


def read_samples(path: PathLike) -> tuple[Array, Array]:
    """Return the directions u and the complex field of a pattern to match."""
    text = read_text(path)
    with located(path):
        table = required_table(
            split_lines(text),
            lambda keys: is_header(keys) or (len(keys) > 1 and "u" in keys),
            "u,field,phase_deg",
        )
        if len(table.rows) > MAX_SAMPLES:
            raise InputError(f"more than the limit of {MAX_SAMPLES} samples")
        return _sines(table), _sampled_field(table)


def _sines(table: Table) -> Array:
    index = table.find("u")
    values, most = (
        (np.asarray(_degrees(table, "theta")), 90) if index is None else (table.columns(index)[0], 1)
    )
    if abs(values[at := np.abs(values).argmax()]) > most + 1e-9:
        raise table.rows[at].error(
            f"{values[at]:g} is out of range: u runs from -1 to 1, and theta_deg from -90 to 90"
        )
    return np.sin(np.radians(values)) if index is None else values


def _sampled_field(table: Table) -> Array:
    real, imaginary = table.find("re(al)?"), table.find("im(ag(inary)?)?")
    if real is not None and imaginary is not None:
        return paired(table.columns(real, imaginary))[0]
    index, phase = table.find(f"{_DB}|{_FIELD}"), _degrees(table, "phase")
    if index is None:
        raise table.header.error("no column holds the field; name one field or level_db, or give re and im")
    field, in_db = table.columns(index)[0], re.fullmatch(_DB, table.keys[index])
    if phase is None and (
        in_db or any(key.startswith("ph") and not key.startswith("phi") for key in table.keys)
    ):
        raise table.header.error("the column phase_deg is missing; levels alone lose the sign of each lobe")
    field = from_db(field, table.rows) if in_db else field
    return field + 0j if phase is None else field * np.exp(1j * np.radians(phase))
