"""Layout files: CSV, one element a row."""

import csv
import io
import re

import numpy as np

from ..errors import InputError
from ..layout import Layout
from .text import PathLike, read_text, write_whole

LAYOUT_VERSION = 1


def read_layout(path: PathLike) -> Layout:
    """Read a layout from a CSV file.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Layout
    """
    lines = read_text(path).split("\n")
    for line in lines:
        found = re.match(r"#\s*fastsparse layout,? version (\d+)", line)
        if found and int(found[1]) > LAYOUT_VERSION:
            raise InputError(
                f"{path}: layout version {found[1]} is newer than this release; upgrade fastsparse"
            )
    header, *rows = csv.reader(line for line in lines if line.strip() and not line.startswith("#"))
    table = dict(zip(header, np.array(rows, float).T, strict=True))
    suffixes = [key.removeprefix("amplitude") for key in header if key.startswith("amplitude")]
    weights = [table["amplitude" + s] * np.exp(1j * np.radians(table["phase_deg" + s])) for s in suffixes]
    return Layout(np.c_[table["x_wl"], table["y_wl"]], np.transpose(weights), [s[1:] for s in suffixes])


def write_layout(path: PathLike, layout: Layout) -> None:
    """Save a layout as a CSV file, replacing any old one in one step.

    Parameters
    ----------
    path : str or path
    layout : Layout
    """
    header, columns = ["x_wl", "y_wl"], [*layout.positions.T]
    for name in layout.names or [""]:
        suffix, weights = name and f"_{name}", layout.beam(name)
        header += [f"amplitude{suffix}", f"phase_deg{suffix}"]
        columns += [np.abs(weights), np.degrees(np.angle(weights))]
    text = io.StringIO()
    text.write(f"# fastsparse layout, version {LAYOUT_VERSION}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([f"{value + 0.0:.15g}" for value in row] for row in np.transpose(columns))
    write_whole(path, text.getvalue())
