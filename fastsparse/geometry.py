"""Distances between elements, and the places that an aperture allows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._types import Array

if TYPE_CHECKING:
    from .spec import Aperture

_ALL_PAIRS = 300  # below this, comparing every pair is quicker than importing and building a tree


def distances(a: Array, b: Array) -> Array:
    """Return the distance from each of `a` (rows) to each of `b` (columns)."""
    return np.hypot(a[:, :1] - b[:, 0], a[:, 1:] - b[:, 1])


def nearest(points: Array, others: Array) -> tuple[Array, Array]:
    """Return the distance from each point to the nearest of `others`, and that one's index."""
    if len(points) * len(others) <= _ALL_PAIRS**2:
        table = distances(points, others)
        return table.min(1), table.argmin(1)
    from scipy.spatial import KDTree

    return KDTree(others).query(points)


def least_spacing(xy: Array) -> float:
    """Return the least distance between two elements; infinite for a single one."""
    if len(xy) <= _ALL_PAIRS:
        return float((distances(xy, xy) + np.diag(np.full(len(xy), np.inf))).min())
    from scipy.spatial import KDTree

    return float(KDTree(xy).query(xy, 2)[0][:, 1].min())


def spans(xy: Array) -> Array:
    """Return the extent along x and along y."""
    return np.ptp(xy, axis=0)


def hull_area(xy: Array) -> float:
    """Return the area of the convex hull, by the monotone chain: importing SciPy's takes far longer."""
    points = np.unique(xy[:, 0] + 1j * xy[:, 1]).tolist()
    area = 0.0
    for sweep in (points, points[::-1]):
        chain: list[complex] = []
        for z in sweep:
            while len(chain) > 1 and ((chain[-1] - chain[-2]).conjugate() * (z - chain[-2])).imag <= 0:
                chain.pop()
            chain.append(z)
        area += float(np.vdot(chain[:-1], chain[1:]).imag) / 2
    return area


def outside(aperture: Aperture, xy: Array) -> Array:
    """Return how far each position lies outside the aperture; negative inside."""
    if aperture.radius is not None:
        return np.hypot(xy[:, 0], xy[:, 1]) - aperture.radius
    return (np.abs(xy) - aperture.half).max(1)


def intrusion(aperture: Aperture, xy: Array) -> Array:
    """Return how deep each position (rows) lies in each keep-out zone (columns); negative outside."""
    if not aperture.keep_out:
        return np.empty((len(xy), 0))
    coordinates = np.hypot(xy[:, :1], xy[:, 1:]) if aperture.geometry == "rings" else xy
    zones = np.array(aperture.keep_out)
    coordinates = coordinates[:, None, : zones.shape[1] // 2]
    return np.minimum(coordinates - zones[:, ::2], zones[:, 1::2] - coordinates).min(2)


def allowed(aperture: Aperture, xy: Array) -> Array:
    """Tell which positions lie in the aperture and out of its keep-out zones."""
    return (outside(aperture, xy) <= 1e-9) & (intrusion(aperture, xy) <= 1e-9).all(1)


def lattice_points(half: Array, pitch: float, triangular: bool, origin: Array) -> Array:
    """Return the points of a lattice through `origin` within the rectangle of half sides `half`."""
    step = np.array([pitch, pitch * np.sqrt(0.75) if triangular else pitch])
    low, high = np.floor((-half - origin) / step) - 1, np.ceil((half - origin) / step) + 1
    i, j = np.meshgrid(np.arange(low[0], high[0]), np.arange(low[1], high[1]), indexing="ij")
    xy = origin + step * np.column_stack([(i + triangular * (j % 2) / 2).ravel(), j.ravel()])
    return xy[(np.abs(xy) <= half + 1e-9).all(1)]


def all_sites(aperture: Aperture) -> Array:
    """Return the sites of a thinned aperture, whether or not an element is allowed on them."""
    if aperture.lattice is None:
        return np.unique(np.array(aperture.sites, float), axis=0)
    origin = np.zeros(2) if aperture.radius is not None else -aperture.half
    return lattice_points(aperture.half, aperture.lattice, aperture.lattice_type == "triangular", origin)


def sites(aperture: Aperture) -> Array:
    """Return the sites of a thinned aperture on which an element is allowed."""
    xy = all_sites(aperture)
    return xy[allowed(aperture, xy)]


def filled(aperture: Aperture, pitch: float, *, triangular: bool = False) -> Array:
    """Return a centred lattice of this pitch that fills the aperture, less its keep-out zones."""
    half = aperture.half
    rows = np.array([pitch, pitch * np.sqrt(0.75) if triangular else pitch])
    origin = np.zeros(2) if aperture.radius is not None else -np.floor(2 * half / rows + 1e-9) * rows / 2
    xy = lattice_points(half, pitch, triangular, origin)
    return xy[allowed(aperture, xy)]


def filled_count(aperture: Aperture) -> int:
    """Count the elements of the aperture filled at half a wavelength, keep-out zones included."""
    if aperture.radius is None:
        return int(np.prod(np.floor(4 * aperture.half + 1e-9) + 1))
    rows = np.arange(-int(2 * aperture.radius + 1e-9), int(2 * aperture.radius + 1e-9) + 1)
    return int((2 * np.floor(np.sqrt(np.maximum(4 * aperture.radius**2 - rows**2, 0)) + 1e-9) + 1).sum())
