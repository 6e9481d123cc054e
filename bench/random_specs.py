"""Random specs that are known to be feasible: each is drawn tightly around an array that meets it."""

from dataclasses import replace

import numpy as np
from scipy.signal.windows import taylor
from scipy.spatial.distance import pdist

import fastsparse as fs

KINDS = ("line", "shaped line", "match", "rings", "shaped rings", "plane", "shaped plane", "lattice")
EXCITATIONS = ("complex", "real", "positive", "uniform")


def draw(seed):
    """Return a label, a spec and a layout that meets it."""
    rng = np.random.default_rng([2026, seed])
    kind = KINDS[seed % len(KINDS)]
    shaped = kind.startswith("shaped")
    excitation = rng.choice(EXCITATIONS[:2] if shaped or kind == "match" else EXCITATIONS)
    build = _line if "line" in kind or kind == "match" else _rings if "rings" in kind else _plane
    xy, where, reach = build(rng, excitation, kind)
    span = np.ptp(xy, axis=0).max()
    where["min_spacing"] = min(0.5 if rng.random() < 0.6 else np.inf, pdist(xy).min() * 0.999)
    if rng.random() < 0.2:
        where["element_cos_power"] = rng.choice([0.5, 1.0, 1.5])
    aperture = fs.Aperture(**where, max_q_db=np.inf)
    if kind == "match":
        spec, layout, extras = _match(rng, aperture, xy, excitation)
    else:
        spec, layout, extras = _masked(rng, aperture, xy, excitation, shaped, span, reach)
    q_db = max(beam.q_db for beam in fs.verify(spec, layout).beams)
    spec = replace(spec, aperture=replace(aperture, max_q_db=max(q_db + 0.5, rng.choice([0, 10, 10, 10]))))
    report = fs.verify(spec, layout)
    assert report.ok, report
    extras += [key for key in ("keep_out", "lattice", "element_cos_power") if where.get(key)]
    return ", ".join([f"{kind} {span:.0f} wl", excitation, *extras]), spec, layout


def _line(rng, excitation, kind):
    n = int(np.exp(rng.uniform(np.log(8), np.log(50 if kind == "shaped line" else 110))))
    x = np.arange(n) - (n - 1) / 2
    where = {"geometry": "linear"}
    if excitation == "uniform":  # the density makes the taper
        x = 0.52 * x * (1 + rng.uniform(0.1, 0.35) * (2 * x / n) ** 2)
    elif rng.random() < 0.2:
        where["lattice"] = 0.5
        x = 0.5 * x
    else:
        x = rng.uniform(0.52, 0.7) * (x + rng.uniform(-0.01, 0.01, n))
    where["length"] = 2 * np.abs(x).max() * (1 if "lattice" in where else rng.choice([1, 1, 1.2, 3]))
    if rng.random() < 0.25:
        gap = rng.integers(n - 1)
        where["keep_out"] = [(x[gap] + 0.01, x[gap + 1] - 0.01)]
    return np.c_[x, 0 * x], where, np.inf


def _rings(rng, excitation, kind):
    count = int(rng.integers(3, 11))
    pitch = rng.uniform(0.55, 0.8) if rng.random() < 0.6 else np.exp(rng.uniform(0.3, 2.3))
    reach = np.inf if pitch < 1 else 0.65 / pitch
    index = np.arange(1, count + 1)
    radii = pitch * index * (1 + 0.3 * (excitation == "uniform") * (index / count) ** 2)
    counts = np.floor(
        2 * np.pi * radii / pitch * (1 - 0.35 * (excitation == "uniform") * (index / count) ** 2)
    )
    z = [
        r * np.exp(2j * np.pi * (np.arange(n) + rng.random()) / n) for r, n in zip(radii, counts, strict=True)
    ]
    z = np.concatenate([[0], *z])
    where = {"geometry": "rings", "radius": radii[-1] * rng.choice([1, 1, 1.2, 3])}
    if rng.random() < 0.25:
        gap = rng.integers(count - 1)
        where["keep_out"] = [(radii[gap] + 0.01, radii[gap + 1] - 0.01)]
    return np.c_[z.real, z.imag], where, reach


def _plane(rng, excitation, kind):
    sides = rng.integers(5, 19 if kind == "lattice" else 13, 2)
    pitch = rng.uniform(0.5, 0.7)
    xy = np.stack(np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in sides)), -1).reshape(-1, 2) * pitch
    size = pitch * (sides - 1)
    where = {"geometry": "planar", "size": size}
    if kind == "lattice":
        where["lattice"] = pitch
    elif rng.random() < 0.3:
        where = {"geometry": "planar", "radius": size.min() / 2 + 0.2}
        xy = xy[np.hypot(*xy.T) <= where["radius"]]
    if excitation == "uniform":
        xy = xy[rng.random(len(xy)) < 1.3 * np.exp(-1.2 * np.sum((2 * xy / size) ** 2, axis=1))]
    if rng.random() < 0.25:
        x, y = xy[rng.integers(len(xy))]
        where["keep_out"] = [(x - 0.9 * pitch, x + 0.9 * pitch, y - 0.9 * pitch, y + 0.9 * pitch)]
        xy = xy[np.abs(xy - [x, y]).max(1) > 0.5 * pitch]
    return xy, where, np.inf


def _match(rng, aperture, xy, excitation):
    weights = taylor(len(xy), 4, rng.uniform(18, 35)) * np.exp(0j)
    if excitation == "complex":
        weights = weights * np.exp(1j * rng.uniform(-1, 1) * xy[:, 0] + 2j * (xy[:, 0] / xy[-1, 0]) ** 2)
    ignore = [np.sort(rng.uniform(0.3, 1, 2))] if rng.random() < 0.3 else []
    match = fs.Match(
        tolerance=10 ** rng.uniform(-5, -2),
        weights=np.abs(weights),
        phase_deg=np.degrees(np.angle(weights)),
        positions=xy[:, 0],
        ignore=ignore,
    )
    return fs.Spec(aperture, match=match), fs.Layout(xy, weights), ["ignore"] * len(ignore)


def _masked(rng, aperture, xy, excitation, shaped, span, reach):
    rings, line = aperture.geometry == "rings", aperture.geometry == "linear"
    across = np.full(2, span) if rings or line else np.ptp(xy, axis=0)
    r = np.linalg.norm(2 * xy / across, axis=1)
    lobe = 1 / across.min()
    extras, beams, columns = [], [], []
    for name in ["a", "b"] if rng.random() < 0.15 and excitation != "uniform" else [""]:
        weights = np.ones(len(xy)) if excitation == "uniform" else np.exp(-rng.uniform(1, 2.2) * r**2)
        point, flat = np.zeros(2), 0.0
        if shaped:
            flat = min(rng.uniform(1, 3) * lobe, 0.3)
            x = 2 * (flat + 0.9 * lobe) * np.hypot(*xy.T)
            weights = weights * np.sinc(x if line else x / 1.22)
        if excitation == "complex" and not rings and rng.random() < 0.5:
            point = rng.uniform(-0.25, 0.25, 2) * [1, not line]
        edge = min(flat + lobe * rng.uniform(1.5, 1.9) * (1.3 if shaped else 1), 0.8)
        step = rng.uniform(edge, min(reach, 1)) if rng.random() < 0.3 and edge < reach else np.inf
        regions = [fs.Region(w=(edge, step), center=point, upper_db=-10)]
        if step < np.inf:
            regions.append(fs.Region(w=(step, np.inf), center=point, upper_db=-10))
        regions += [fs.Region(w=(0, flat), center=point, lower_db=-1, upper_db=1)] * shaped
        options = {"point": point, "max_w": max(reach, 1.5 * edge)}
        extra = rng.choice(["", "", "", "scan", "range", "directivity", "rms", "band", "null", "share"])
        if extra == "scan" and reach == np.inf:
            options["scan_deg"] = rng.uniform(5, 15)
        elif extra == "band":
            options["band"] = (0.96, 1.04)
        elif extra in ("rms", "share"):
            limit = {"rms_db": -10} if extra == "rms" else {"upper_db": -10, "share": 0.8}
            regions.append(fs.Region(w=(edge, np.inf), center=point, **limit))
        elif extra == "null" and reach == np.inf:
            regions.append(fs.Region(u=(0.85, 0.9), v=None if line else (-0.05, 0.05), upper_db=-10))
        extras += [extra] * bool(extra) + ["stepped"] * bool(step < np.inf) + ["two beams"] * (name == "b")
        beam = fs.Beam(fs.Mask(regions, **options), name=name, excitation=excitation)
        columns.append(weights * np.exp(-2j * np.pi * xy @ point))
        beams.append(_tightened(rng, aperture, beam, fs.Layout(xy, columns[-1]), extra))
    return fs.Spec(aperture, beams), fs.Layout(xy, np.column_stack(columns), [b.name for b in beams]), extras


def _tightened(rng, aperture, beam, layout, extra):
    """Move every limit to a little beyond where the layout's pattern is."""
    report = fs.verify(fs.Spec(aperture, beam), layout)
    regions, room = list(beam.mask.regions), rng.uniform(0.05, 0.5)
    for found in report.regions:
        key = {"lower": "lower_db", "rms": "rms_db"}.get(found.kind, "upper_db")
        region, sign = regions[found.region - 1], -1 if key == "lower_db" else 1
        regions[found.region - 1] = replace(
            region, **{key: getattr(region, key) + sign * (room - found.margin_db)}
        )
    metrics = report.beams[0]
    return replace(
        beam,
        mask=replace(beam.mask, regions=regions),
        max_dynamic_range_db=metrics.dynamic_range_db + room if extra == "range" else None,
        min_directivity_dbi=metrics.directivity_dbi - room if extra == "directivity" else None,
    )
