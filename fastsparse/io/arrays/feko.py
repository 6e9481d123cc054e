"""Altair FEKO: the custom array that its array macro imports. It has no header and no unit."""

from ..rows import Line, Rows, without_comments, without_title
from .listing import ASK_UNIT, Listing, check_count, digits, polar


def read(lines: list[Line], unit: str | None) -> Listing:
    """Read the file."""
    rows = without_title(without_comments(lines, "#", "**"))
    check_count(len(rows))
    reader = Rows(rows)
    if len(reader.cells(rows[0])) == 2:
        raise rows[0].error('magnitude and phase alone give no positions; use the "Custom array" mode')
    data = reader.matrix(rows, 5, "x, y, z, amplitude, phase")
    if unit is None:
        raise rows[0].error(f"a FEKO array file does not state its length unit; {ASK_UNIT}")
    return Listing(data[:, :3], unit, polar(data[:, 3], data[:, 4]))


def write(listing: Listing) -> str:
    """Return the file's text."""
    return "".join(",".join(map(digits, row)) + "\n" for row in listing.polar_rows())
