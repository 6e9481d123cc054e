"""A small valid file for every reader, and one way to read them all."""

import tempfile
from pathlib import Path

import numpy as np
from pattern_writers import WRITERS

import fastsparse as fs
from fastsparse.io.patterns.plain import read_samples

SPEC = """title = "Caf\xe9 \u2013 1,5; x"
frequency = "28.5 GHz"
unit = "mm"

[array]
geometry = "planar"
size = [120.5, 80]
min_spacing = 5.4

[[beam]]
scan_deg = 30

[[beam.region]]
w = [0.15, inf]  # it's "wide"
upper_db = -25.5

[[beam.region]]
theta_deg = [20, 90]
upper_db = [[20, -26.5], [90, -30]]
"""
_LAYOUTS = {
    "native.csv": "csv",
    "hfss.txt": "hfss",
    "cst.tsv": "cst",
    "feko.csv": "feko",
    "acoular.xml": "acoular",
}


def _samples():
    random = np.random.default_rng(0)
    layout = fs.Layout(random.uniform(-3, 3, (6, 2)), random.normal(size=(6, 2)) @ [1, 1j], wavelength_m=0.01)
    found = {name: write(np.arange(0, 91, 45.0), np.arange(0, 360, 90.0)) for name, write in WRITERS.items()}
    with tempfile.TemporaryDirectory() as folder:
        for name, format in _LAYOUTS.items():
            found[name] = fs.export_layout(Path(folder, name), layout, format)[0].read_text()
        written = fs.export_layout(Path(folder, "a.mat"), layout, "matlab")[0].read_bytes()
    return found | {
        "matlab.mat": written[:19].ljust(116) + written[116:],  # without the time of writing
        "layout.txt": "".join(f"{x:.4f}, {y:.4f}, 0.0\n" for x, y in layout.positions),
        "samples.csv": "theta_deg,field,phase_deg\n"
        + "".join(f"{t}.5,0.{t % 7 + 1},-{t}.5\n" for t in range(6)),
        "a.toml": SPEC,
    }


SAMPLES = _samples()


def reading(folder, name, content):
    """Save and read a file, and return something that can be compared."""
    (path := folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    if name.endswith(".toml"):
        return fs.read_spec(path)
    if name == "samples.csv":
        return np.array(read_samples(path)).tolist()
    if name.startswith("a."):
        element = fs.read_element(path, 28e9)
        assert np.isfinite(element([0, 0.5, 1], [0, -0.5, 0])).all()
        return element
    return fs.read_layout(path, unit="m" if name == "feko.csv" else None, wavelength_m=0.01)
