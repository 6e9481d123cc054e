"""Which pictures describe a layout, and how they share a figure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ..errors import InputError
from ..layout import Layout
from ..spec import Spec
from . import style
from .cut import draw_cut, worst_azimuth
from .elements import plot_layout
from .uv_map import draw_map
from .view import View, beam_index, beam_names, make_view

_CROWDED = 120  # lobes across a picture, past which the beam needs a close-up


@dataclass(frozen=True)
class Panel:
    """One picture: `draw` takes the keyword `ax`."""

    beam: str
    description: str
    wide: bool
    draw: Callable[..., Axes]


def panels(
    layout: Layout,
    spec: Spec | None,
    *,
    only: str | None = None,
    beam: str | None = None,
    phi_deg: float | None = None,
    reach: float | None = None,
) -> list[Panel]:
    """List the pictures of every beam or of one, of every kind or `only` "layout", "cut" or "map"."""
    names = beam_names(layout, spec)
    result = []
    for index in range(len(names)) if beam is None else [beam_index(names, beam)]:
        name, fed = names[index], not (spec and spec.two_way and index == len(names) - 1)
        flat = bool(spec.aperture.geometry == "linear" if spec else np.ptp(layout.positions[:, 1]) < 1e-6)
        if fed and only in (None, "layout"):
            result.append(Panel(name, "the layout", flat, partial(plot_layout, layout, spec, beam=name)))
        if only != "layout":
            result += _pattern_panels(make_view(layout, spec, name), only, phi_deg, reach)
    if not result:
        raise InputError("the two-way pattern has no amplitudes of its own; choose one of its beams")
    return result


def _pattern_panels(view: View, only: str | None, phi_deg: float | None, reach: float | None) -> list[Panel]:
    maps, cuts = only == "map" or (only is None and not view.linear), only != "map"
    phi = worst_azimuth(view) if phi_deg is None else phi_deg
    result = []

    def add_map(description: str, reach: float | None) -> None:
        result.append(Panel(view.name, description, False, partial(draw_map, view, reach)))

    def add_cut(description: str, phi: float, reach: float | None) -> None:
        result.append(Panel(view.name, description, view.linear, partial(draw_cut, view, phi, reach)))

    if maps:
        add_map("the pattern over u and v", reach)
    if cuts:
        add_cut("a cut through the beam", phi, reach)
    if cuts and not view.linear and phi_deg is None:
        add_cut("a cut along a principal plane", 90.0 if abs(phi - 90) > 45 else 0.0, reach)
    span = float(view.pattern.span.max()) / len(view.pattern.weights)
    if only is None and reach is None and 2 * view.extent * span > _CROWDED:
        if maps:
            add_map("the pattern close to the beam", 10 / span)
        add_cut("a cut close to the beam", phi, 10 / span)
    return result


def sheet(pictures: list[Panel], heading: str = "") -> Figure:
    """Draw pictures on one figure, which pyplot knows nothing of."""
    columns = 1 if len(pictures) == 1 or any(panel.wide for panel in pictures) else 2
    rows = -(-len(pictures) // columns)
    width, height = (9.0, 3.8) if all(panel.wide for panel in pictures) else (5.8, 5.0)
    size = (width * columns, height * rows + 0.4 * bool(heading))
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.1))
    for index, panel in enumerate(pictures, 1):
        panel.draw(ax=figure.add_subplot(rows, columns, index))
    if heading:
        figure.suptitle(style.wrapped(heading, int(9 * width * columns)), **style.PLAIN)
    return figure
