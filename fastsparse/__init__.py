"""Design sparse antenna arrays: the fewest elements that meet a spec, verified at every direction.

Lengths are wavelengths, and directions are (u, v) = sin(theta) (cos(phi), sin(phi)).
The names in `__all__` are the public interface; each is imported when it is first used.
"""

from importlib import import_module
from typing import Any

from ._version import __version__

_HOMES = {
    "bessel": ["ring_matrix"],
    "errors": ["InputError"],
    "estimators.masked": ["PlanarArray", "RingArray", "ShapedBeamArray"],
    "estimators.matched": ["BasisPursuitArray", "BayesianArray", "MatrixPencilArray"],
    "estimators.rvm": ["FastRVM"],
    "feasibility.questions": ["limits"],
    "feasibility.report": ["Limits"],
    "io.export": ["export_layout"],
    "io.layout_file": ["read_layout", "write_layout"],
    "io.pattern_file": ["read_element"],
    "io.spec_file": ["read_spec", "write_spec"],
    "layout": ["Layout"],
    "page": ["write_report"],
    "pattern": ["array_factor", "steering_matrix"],
    "plot.cut": ["plot_cut"],
    "plot.elements": ["plot_layout"],
    "plot.tradeoff": ["plot_tradeoff"],
    "plot.uv_map": ["plot_map"],
    "result": ["Result", "Tradeoff"],
    "robustness": ["Tolerance", "tolerance"],
    "spec": ["Aperture", "Beam", "Mask", "Match", "Region", "Spec", "TwoWay"],
    "synthesis.api": ["design", "tradeoff"],
    "synthesis.run": ["DesignInterrupted"],
    "verification.report": ["Report"],
    "verification.verifier": ["verify"],
}
__all__ = ["__version__", *sorted(name for names in _HOMES.values() for name in names)]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
