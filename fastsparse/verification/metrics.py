"""The figures by which engineers compare arrays."""

from dataclasses import replace

import numpy as np

from .._types import Array, Tick, no_tick
from ..pattern import radiated_power
from ..points import hull_area
from ..spec import Aperture
from . import rules
from .averages import averaged_level
from .bounds import BoundSet
from .main_lobe import main_lobe
from .masks import decibels
from .peaks import Pattern, find_peaks
from .report import Metrics


def measure(
    aperture: Aperture, bounds: BoundSet | None, name: str, xy: Array, weights: Array, tick: Tick = no_tick
) -> Metrics:
    """Measure one beam."""
    linear, pattern = aperture.geometry == "linear", Pattern(xy, (weights,))
    lobe = main_lobe(aperture, bounds, pattern, tick)
    peak, half_power, sidelobes = lobe.peak, lobe.half_power, lobe.sidelobes
    peak_db = rms_db = None
    if lobe.has_sidelobes:
        scale = float(pattern.magnitude(peak[None])[0]) * lobe.factor
        highest = find_peaks(sidelobes, pattern, tick=tick)[1][0] / scale
        if highest > 1e-9:  # else the main lobe ends in a null on the horizon
            peak_db = decibels(highest)
            rms_db = decibels(averaged_level(replace(sidelobes, kind="rms"), pattern, True, tick)[1] / scale)

    power = radiated_power(xy, weights)
    directivity = rules.directivity_dbi(xy, weights, peak, power)
    ideal = _ideal_directivity(xy)
    quarter = len(half_power) // 4
    return Metrics(
        name=name,
        direction=(float(peak[0]), float(peak[1])),
        peak_sidelobe_db=peak_db,
        rms_sidelobe_db=rms_db,
        beamwidth_u_deg=_angle_between(half_power[0], half_power[len(half_power) // 2]),
        beamwidth_v_deg=None if linear else _angle_between(half_power[quarter], half_power[3 * quarter]),
        directivity_dbi=directivity,
        q_db=rules.q_db(weights, power),
        aperture_efficiency=10 ** (directivity / 10) / ideal if ideal else None,
        dynamic_range_db=rules.dynamic_range_db(weights),
    )


def _angle_between(a: Array, b: Array) -> float | None:
    heights = 1 - np.array([a @ a, b @ b])
    if not (heights >= 0).all():  # also when the level never falls that far
        return None
    chord = np.sqrt((a - b) @ (a - b) + np.diff(np.sqrt(heights))[0] ** 2)
    return float(np.degrees(2 * np.arcsin(min(chord / 2, 1))))


def _ideal_directivity(xy: Array) -> float:
    """Return 2 pi times the convex hull's area, or for a line twice its length."""
    centred = xy - xy.mean(0)
    along, across = np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1], axis=0)
    return 2 * float(along) if across < 1e-6 else 2 * np.pi * hull_area(centred)
