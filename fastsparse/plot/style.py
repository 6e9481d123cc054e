"""What all pictures share: colours, axes and plain text."""

import textwrap
from itertools import accumulate
from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from ..errors import InputError

PATTERN, LIMIT, FLOOR, QUIET = "#1f5fa8", "#c0392b", "#1e8449", "#777777"
WORST: dict[str, Any] = {
    "marker": "o",
    "markersize": 10,
    "markerfacecolor": "none",
    "markeredgecolor": "#ff7f0e",
    "markeredgewidth": 2,
    "linestyle": "none",
    "clip_on": False,
    "zorder": 5,
}
# Titles and beam names come from files: a dollar sign in them is a dollar sign.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None) -> Axes:
    """Return the caller's axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"`ax` must be one Matplotlib Axes, not {type(ax).__name__}")
    return ax


def printable(text: str) -> str:
    """Put spaces for the control characters that fonts and XML lack."""
    return "".join(c if c.isprintable() else " " for c in text)


def wrapped(text: str, width: int) -> str:
    """Fit text into three lines at most."""
    return textwrap.fill(printable(text), width, max_lines=3, placeholder=" ...")


def set_title(ax: Axes, beam: str, text: str) -> None:
    """Name a picture, and the beam that it shows."""
    ax.set_title(wrapped(f"{beam}: {text}" if beam else text, 60), fontsize="medium", **PLAIN)


def inches_wide(ax: Axes) -> float:
    """Return the width of the axes, before any layout engine has moved them."""
    return ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi


def legend(ax: Axes) -> None:
    """Put the legend under the axis label, where it hides no lobe, if the figure will make room there."""
    entries = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    if not entries.keys() - {"pattern"}:
        return
    place: dict[str, Any] = {"loc": "best"}
    roomy = ax.figure.figure.get_layout_engine() is not None
    if ax.images and not roomy:  # a map has no empty part to hold it
        return
    if roomy:
        # A legend wider than its axes would squeeze them. Small type has about 16 letters to the inch.
        widths = sorted((0.5 + len(label) / 16 for label in entries), reverse=True)
        place = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "bbox_transform": ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans),
            "borderaxespad": 0,
            "ncols": max(sum(total <= inches_wide(ax) for total in accumulate(widths)), 1),
            "frameon": False,
        }
    ax.legend(entries.values(), entries.keys(), columnspacing=1, fontsize="small", **place)
