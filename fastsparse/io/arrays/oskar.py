"""OSKAR: layout.txt, with the weights beside it in apodisation.txt."""

import re
from pathlib import Path

import numpy as np

from ..._types import Array
from ...errors import InputError
from ..rows import Line, Rows, split_lines, to_matrix, without_comments, without_title
from ..text import PathLike, located, read_text
from .listing import Listing, check_count, digits, noted_wavelength

MARK = "OSKAR layout from fastsparse"


def weights_path(path: PathLike, spelling: str = "apodisation") -> Path:
    """Return where a layout's weights go. Only layout.txt claims OSKAR's own name for them."""
    path = Path(path)
    return path.parent / (
        f"{spelling}.txt" if path.name.lower() == "layout.txt" else f"{path.stem}_{spelling}.txt"
    )


def data_rows(lines: list[Line]) -> list[Line]:
    """Drop the comments, which may start anywhere."""
    rows = [Line(n, text[0] + text[1:].partition("#")[0]) for n, text in without_comments(lines, "#")]
    return without_title(rows)


def _padded(lines: list[Line], least: int, most: int) -> Array:
    """Read rows whose missing last values are zero."""
    rows = data_rows(lines)
    check_count(len(rows))
    reader, padded = Rows(rows), []
    for line in rows:
        cells = reader.cells(line)
        if reader.spaces_and_decimal_commas and "," in line.text:
            raise line.error("a comma here could separate values or mark decimals; use decimal points")
        if not least <= len(cells) <= most or (
            re.search(r"\S *\t *\t *\S|^\t", line.text) and len(cells) < len(reader.cells(rows[0]))
        ):
            raise line.error(f"expected {least} to {most} values with no empty cell, found {len(cells)}")
        padded.append((line, cells + ["0"] * (most - len(cells))))
    return to_matrix(padded, ["a cell"] * most)


def read(lines: list[Line], unit: str | None, path: PathLike) -> Listing:
    """Read the nominal positions, and the weights if their file exists."""
    xyz, weights = _padded(lines, 2, 6)[:, :3], None
    for beside in (weights_path(path), weights_path(path, "apodization")):
        if weights is None and beside.is_file():
            text = read_text(beside)
            with located(beside.name):
                weights = _padded(split_lines(text), 1, 2) @ np.array([1, 1j])
                if len(weights) != len(xyz):
                    raise InputError(
                        f"{len(weights)} weights for {len(xyz)} elements; one file is truncated or stale"
                    )
    ours = any(MARK.lower() in line.text.lower() for line in lines[:5])
    if ours and weights is None:
        raise InputError(
            f"the weights that were written with it are missing; put {weights_path(path).name} beside it"
        )
    return Listing(
        xyz, "m" if ours else unit or "m", weights, (), noted_wavelength(x for x in lines if "#" in x.text)
    )


def write(listing: Listing) -> str:
    """Return the text of layout.txt."""
    lines = [f"# {MARK}: east north up in metres", f"# {listing.note()}"]
    return "\n".join(lines + [", ".join(map(digits, row)) for row in listing.xyz]) + "\n"


def write_weights(listing: Listing) -> str:
    """Return the text of apodisation.txt."""
    return "".join(f"{digits(w.real)}, {digits(w.imag)}\n" for w in np.asarray(listing.weights))
