"""Design sparse antenna arrays: the fewest elements that meet a spec, verified at every direction.

Lengths are wavelengths, and directions are (u, v) = sin(theta) (cos(phi), sin(phi)).
The names in `__all__`, listed in `__init__.pyi`, are the public interface.
Each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
