"""Acoular: MicGeom XML. Acoular has no weights, so they ride in two attributes that it passes over."""

import re
from xml.parsers import expat

from ..rows import Line, to_matrix
from .listing import Listing, check_count, digits, noted_wavelength, polar

_DEFAULTS = {"z": "0", "amplitude": "1", "phase_deg": "0"}
_ATTRIBUTES = ("x", "y", *_DEFAULTS)


def read(text: str, unit: str | None) -> Listing:
    """Read the file. A document type, which could declare entities, is refused."""
    parser = expat.ParserCreate()
    rows: list[tuple[Line, list[str]]] = []
    comments: list[Line] = []

    def here(content: str = "") -> Line:
        return Line(parser.CurrentLineNumber, content)

    def refuse_doctype(*_: object) -> None:
        raise here().error("a DOCTYPE is not accepted, since entities are never expanded; remove it")

    def start(tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2].lower()
        if name == "calib":
            raise here().error("this is a calibration file, with no positions; use the MicArray file")
        if name == "pos":
            check_count(len(rows) + 1)
            given = _DEFAULTS | {key.lower(): value.strip() for key, value in attributes.items()}
            rows.append((here(), [given.get(key, "") for key in _ATTRIBUTES]))

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = start
    parser.CommentHandler = lambda content: comments.append(here(content)) if len(comments) < 20 else None
    # The text is decoded already, whatever its declaration says.
    body = re.sub(r"(?i)\A\s*<\?xml\s[^>]*>", lambda found: "\n" * found[0].count("\n"), text)
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise Line(error.lineno, "").error(f"not valid XML: {expat.ErrorString(error.code)}") from None
    check_count(len(rows))
    data = to_matrix(rows, [f"the attribute {key!r}" for key in _ATTRIBUTES])
    noted = noted_wavelength(comments)
    return Listing(data[:, :3], "m" if noted else unit or "m", polar(data[:, 3], data[:, 4]), (), noted)


def write(listing: Listing) -> str:
    """Return the file's text."""
    rows = listing.polar_rows()
    keys = _ATTRIBUTES[: 3 if (rows[:, 3:] == [1, 0]).all() else 5]
    lines = [
        '<?xml version="1.0" encoding="utf-8"?>',
        '<MicArray name="fastsparse">',
        f"  <!-- {listing.note()} -->",
    ]
    for number, row in enumerate(rows, 1):
        attributes = " ".join(f'{key}="{digits(value)}"' for key, value in zip(keys, row, strict=False))
        lines.append(f'  <pos Name="Point {number}" {attributes}/>')
    return "\n".join([*lines, "</MicArray>"]) + "\n"
