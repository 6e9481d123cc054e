"""What the engineer asks for, as small immutable objects."""

from .aperture import Aperture
from .mask import Mask, Region
from .match import Match
from .spec import Beam, Spec, TwoWay

__all__ = ["Aperture", "Beam", "Mask", "Match", "Region", "Spec", "TwoWay"]
