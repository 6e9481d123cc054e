"""The element's own pattern, at rest and as a scanned beam sees it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._types import Array
from .errors import InputError
from .spec import Aperture

_TINY = 1e-30
_HIGHEST = 1e5  # of the field over that at the beam, which is infinite with the beam in a null


def element_field(aperture: Aperture, uv: Array) -> Array:
    """Return the magnitude of the element's field; past the horizon, its value on the horizon."""
    w2 = uv[..., 0] ** 2 + uv[..., 1] ** 2
    if aperture.element is None:
        return np.maximum(1 - w2, 0) ** (aperture.element_cos_power / 2)
    shrink = np.sqrt(np.maximum(w2, 1)).ravel()
    u, v = uv[..., 0].ravel() / shrink, uv[..., 1].ravel() / shrink
    # Rounding can put a horizon direction just outside, where a user's sqrt gives NaN.
    field = np.abs(np.asarray(aperture.element(u * (1 - 1e-15), v * (1 - 1e-15))))
    if field.shape not in (u.shape, ()) or not np.isfinite(field).all():
        raise InputError("`element` must return one finite number for each direction (u, v) it is given")
    return np.broadcast_to(field, u.shape).reshape(w2.shape).astype(float)


def relative_field(aperture: Aperture, centre: Array, steering: Array, uv: Array) -> Array:
    """Return the element's field at `uv` over that at `centre`, both seen from a steered beam."""
    return element_field(aperture, uv + steering) / np.maximum(
        element_field(aperture, centre + steering), _TINY
    )


def scan_envelope(
    aperture: Aperture, centre: Array, scan: tuple[float, float], sign: int
) -> Callable[[Array], Array]:
    """Return the worst `relative_field` over the scan range: the highest, or for sign -1 the lowest.

    The array factor moves with the beam and the element pattern does not, so a mask holds over the
    whole range exactly when it holds for the array factor times this envelope.
    """
    linear = aperture.geometry == "linear"
    limits = np.array([scan[0], 0 if linear else scan[1]])
    rings, spokes = (1001, 2) if linear else (65, 192)
    reach = 1 + limits.max() + float(np.hypot(*centre))
    # The table is polar, as the worst steering turns with the direction however near the beam that is.
    radii, angles = np.maximum(np.linspace(0, reach, rings), 1e-4), 2 * np.pi * np.arange(spokes) / spokes
    grid = centre + radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    steering = worst_steering(aperture, centre, limits, sign, grid.reshape(-1, 2))[0].reshape(grid.shape)
    at_beam = np.maximum(element_field(aperture, centre + steering), _TINY)
    return _Envelope(aperture, centre, sign, reach, steering, at_beam)


def worst_steering(
    aperture: Aperture, centre: Array, limits: Array, sign: int, uv: Array
) -> tuple[Array, Array]:
    """Find, for each direction seen from the beam, the steering that is worst, and the field there."""
    # Steerings are searched in the unit disc, which `limits` stretches to the scan ellipse.
    if limits.all():
        angle = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        rim = np.column_stack([np.cos(angle), np.sin(angle)])
        starts, moves, step = np.vstack([[[0, 0]], rim[::2] / 3, rim * 2 / 3, rim]), rim[::2], 0.2
    else:
        axis = (limits > 0).astype(float)
        starts, moves, step = np.linspace(-1, 1, 41)[:, None] * axis, np.array([axis, -axis]), 0.03
    best, score = np.zeros_like(uv), np.full(len(uv), -np.inf)

    def consider(trial: Array) -> None:
        trial = trial / np.maximum(np.hypot(trial[:, :1], trial[:, 1:]), 1)
        beyond = np.hypot(*(uv + trial * limits).T) - 1
        field = relative_field(aperture, centre, trial * limits, uv)
        # An invisible direction scores below any visible one, and leads the search back into view.
        value = np.where(beyond > 1e-12, -1e6 * (1 + beyond), sign * np.minimum(field, _HIGHEST))
        better = value > score
        best[better], score[better] = trial[better], value[better]

    for start in starts:
        consider(np.broadcast_to(start, uv.shape))
    for shrink in 0.55 ** np.arange(9):
        for move in moves:
            consider(best + step * shrink * move)
    return best * limits, relative_field(aperture, centre, best * limits, uv)


@dataclass(frozen=True, eq=False)
class _Envelope:
    """Tries the worst steerings of the table's nearest directions, on the element's own pattern."""

    aperture: Aperture
    centre: Array
    sign: int
    reach: float
    steering: Array
    at_beam: Array

    def __call__(self, uv: Array) -> Array:
        rings, spokes = self.at_beam.shape
        du, dv = uv[..., 0] - self.centre[0], uv[..., 1] - self.centre[1]
        ring = np.minimum((np.sqrt(du**2 + dv**2) * ((rings - 1) / self.reach)).astype(int), rings - 2)
        spoke = np.floor(np.arctan2(dv, du) * (spokes / (2 * np.pi))).astype(int)
        steering, at_beam = self.steering.reshape(-1, 2), self.at_beam.ravel()
        worst = np.full(du.shape, -np.inf)
        for side in (spoke % spokes, (spoke + 1) % spokes):
            for node in (ring * spokes + side, (ring + 1) * spokes + side):
                field = element_field(self.aperture, uv + steering.take(node, axis=0)) / at_beam.take(node)
                worst = np.maximum(worst, self.sign * field)
        return np.minimum(np.abs(worst), _HIGHEST)
