"""Thinning square lattices with equal amplitudes, beside the thinning of phased-array-modeling.

Every layout is judged by our verifier, over all visible directions outside the main beam. The peer's
genetic search has the population, generations and mutation rate of its cookbook. The cookbook's objective
is the peak sidelobe of one cut; here it is that of the whole plane, by FFT, as that is what is judged.
Its density thinning gets the better of its guide's parabola and a deeper, circular taper.
"""

import functools
import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import fft, optimize

import fastsparse as fs

full = pytest.mark.full
# The lattice's side, and a sidelobe level that a fifth to a third of its sites can reach.
LEVELS = {32: -23.0, 50: -26.0, 70: -28.0, 100: -30.0}
CHILD = """
import json, resource, sys
import fastsparse as fs
result = fs.design(sys.argv[1], effort="low", n_jobs=1)
try:  # on Linux, ru_maxrss starts from the parent's size
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
except OSError:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps({"ok": result.ok, "elements": result.n_elements, "peak_mb": round(peak / 1e6)}))
"""


def edge(side):
    return 3.2 / side


def spec(side, level=None):
    aperture = fs.Aperture("planar", size=((side - 1) / 2,) * 2, lattice=0.5)
    mask = fs.Mask.pencil(level or LEVELS[side], edge(side))
    return fs.Spec(aperture, [fs.Beam(mask, excitation="uniform")])


def sidelobe_db(side, xy):
    report = fs.verify(spec(side), fs.Layout(xy, np.ones(len(xy))))
    return round(LEVELS[side] - report.regions[0].margin_db, 2)


@full
def test_ten_thousand_sites(benchmark):
    benchmark.group, benchmark.extra_info["side"] = "thinning 100 by 100, at the defaults", "fastsparse"
    result = benchmark.pedantic(lambda: fs.design(spec(100)), rounds=1)
    benchmark.extra_info["elements"] = result.n_elements
    assert result.ok
    assert result.n_elements < 1700


@pytest.mark.parametrize("side", [pytest.param(side, marks=full) for side in LEVELS])
def test_growth(benchmark, tmp_path, side):
    """Both searches run in one fresh process, so that its peak memory is that of the whole design."""
    benchmark.group = "Thinning at low effort on one core, by sites"
    fs.write_spec(tmp_path / "spec.toml", spec(side))
    command = [sys.executable, "-c", CHILD, str(tmp_path / "spec.toml")]
    found = json.loads(benchmark.pedantic(lambda: subprocess.check_output(command), rounds=1))
    benchmark.extra_info.update(row=side**2, elements=found["elements"], MB=found["peak_mb"])
    assert found["ok"]
    assert found["peak_mb"] < 2000


def sampled_sidelobe(side):
    """Return the peak sidelobe of a peer's layout as a function, at four samples to a lobe."""
    u, v = fft.fftfreq(4 * side, 0.5), fft.rfftfreq(4 * side, 0.5)
    w = np.hypot(u[:, None], v)
    outside = (w >= edge(side)) & (w <= 1)

    def level(thinned):
        table = np.zeros((side, side), np.float32)
        table[tuple(np.rint(2 * np.array([thinned.x, thinned.y]) + (side - 1) / 2).astype(int))] = 1
        return float(np.abs(fft.rfft2(table, (4 * side,) * 2)[outside]).max()) / thinned.n_elements

    return level


def genetic(peer, side, count):
    lattice = peer.create_rectangular_array(side, side, dx=0.5, dy=0.5)
    return peer.thin_array_genetic_algorithm(lattice, count, sampled_sidelobe(side), 50, 100, 0.1, seed=0)


def density(peer, side, count):
    """Draw until each taper has given twenty layouts of exactly this count, and keep the best."""
    lattice = peer.create_rectangular_array(side, side, dx=0.5, dy=0.5)
    r = np.hypot(lattice.x, lattice.y) / (side / 4)
    draws = []
    for taper in (1 - 0.35 * r**2, (r <= 1) * (0.25 + 0.75 * (1 - r**2) ** 2)):
        scale = optimize.brentq(lambda s, t=taper: np.minimum(s * t, 1).sum() - count, 0, 1e3)
        wanted, seed = len(draws) + 20, 0
        while len(draws) < wanted:
            seed += 1
            thinned = peer.thin_array_density_tapered(lattice, lambda x, y, p=scale * taper: p, seed=seed)
            draws += [thinned] * (thinned.n_elements == count)
    return min(draws, key=sampled_sidelobe(side))


SMALL, LARGE = (32, 300, 0.05), (100, 2500, 1.0)


@functools.cache
def ours(side, count, effort):
    return fs.design(spec(side), n_elements=count, effort=effort).layout.positions


@pytest.mark.parametrize(("side", "count", "effort"), [SMALL, pytest.param(*LARGE, marks=full)])
def test_our_sidelobes(benchmark, side, count, effort):
    benchmark.group = f"sidelobes of {count} in {side} by {side}"
    xy = benchmark.pedantic(lambda: ours(side, count, effort), rounds=1)
    benchmark.extra_info.update(side="fastsparse", elements=len(xy), sidelobe_db=sidelobe_db(side, xy))
    assert len(xy) == count


@pytest.mark.parametrize(
    ("side", "count", "effort", "method"),
    [
        (*SMALL, density),
        pytest.param(*SMALL, genetic, marks=full),
        pytest.param(*LARGE, density, marks=full),
    ],
)
def test_peer_sidelobes(benchmark, side, count, effort, method):
    """The genetic search is left off the large lattice, where it would take half an hour."""
    peer = pytest.importorskip("phased_array")
    benchmark.group = f"sidelobes of {count} in {side} by {side}"
    thinned = benchmark.pedantic(lambda: method(peer, side, count), rounds=1)
    level = sidelobe_db(side, np.column_stack([thinned.x, thinned.y]))
    name = f"phased-array-modeling, {method.__name__}"
    benchmark.extra_info.update(side=name, elements=thinned.n_elements, sidelobe_db=level)
    assert thinned.n_elements == count
    assert sidelobe_db(side, ours(side, count, effort)) < level
