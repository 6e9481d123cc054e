"""Pictures. Matplotlib is imported only to draw, and pyplot only when no axes are given."""

from .files import refuse_picture_path, save_tradeoff

__all__ = ["refuse_picture_path", "save_tradeoff"]
