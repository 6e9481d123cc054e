"""Element patterns, from the files of field solvers."""

import math
import os
import re
from pathlib import Path
from typing import Any

from ..element_pattern import ElementPattern
from ..errors import InputError
from ..spec import values
from . import units
from .patterns import cst, ffd, ffe, ffs, grasp, nec, plain
from .patterns.far_field import COMPONENTS, Block
from .rows import PLAIN, Line, Rows, split_lines
from .table import find_table
from .text import PathLike, located, read_text

_READERS = {"ffd": ffd, "ffs": ffs, "cst": cst, "ffe": ffe, "nec": nec, "cut": grasp, "csv": plain}
_SAME_FREQUENCY = 1e-3
_MOST_LISTED = 12


def read_element(
    path: PathLike,
    frequency: float | str | None = None,
    component: str = "total",
    *,
    block: int | None = None,
    format: str | None = None,
) -> ElementPattern:
    """Read an element's pattern, for `Aperture(element=...)`. The element faces +z.

    Parameters
    ----------
    path : str or path
        HFSS .ffd, CST .ffs or .txt, FEKO .ffe, NEC-2 output, GRASP .cut, or CSV.
    frequency : float or str, optional
        In hertz, or text such as "28 GHz". Needed if the file holds several. If the file states
        any, one must be within 0.1 % of this.
    component : {"total", "co", "x", "y", "rhcp", "lhcp"}
        "co" is the polarisation, linear or circular, that the element has at broadside.
        "x" and "y" follow Ludwig's third definition.
    block : int, optional
        Which of the file's patterns to take, from 1, where the frequency does not tell them apart.
    format : {"ffd", "ffs", "cst", "ffe", "nec", "cut", "csv"}, optional
        By default it is told from the name and the content.

    Returns
    -------
    ElementPattern
        A function of the arrays u and v that gives the field's magnitude.

    Raises
    ------
    InputError
        With the file, the line and the cause.
    """
    options: dict[str, Any] = {"component": values.choice("component", component, COMPONENTS)}
    wanted = None if frequency is None else units.hertz("frequency", frequency)
    if block is not None:
        options["block"] = values.integer("block", block, least=1)
    if format is not None:
        options["format"] = values.choice("format", format, _READERS)
    text = read_text(path)
    with located(path):
        lines = split_lines(text)
        reader = _READERS[options.get("format") or _detect(Path(path).suffix.lower()[1:], lines)]
        chosen = _choose(reader.read(lines), wanted, options.get("block"))
        far = chosen.load()
        theta, phi, field = far.on_grid(far.magnitude(options["component"]))
        if field.max() <= 1e-6 * far.total.max() or field.max() < 1e-100:
            raise InputError(f"the component {options['component']!r} is zero in every direction")
    if chosen.frequency is not None:
        options["frequency"] = chosen.frequency
    return ElementPattern(theta, phi, field, chosen.frequency, far.gain_dbi, os.path.realpath(path), options)


def _detect(suffix: str, lines: list[Line]) -> str:
    if suffix in ("ffd", "ffs", "ffe", "cut"):
        return suffix
    head = lines[:500]
    words = [line for line in lines if not line.numeric]
    if any(nec.BANNER.search(line.text.translate(PLAIN)) for line in words) or suffix in ("nout", "out"):
        return "nec"
    if any(re.search(r"(?i)no\. of theta samples", line.text) for line in head):
        return "ffe"
    if any(re.match(r"(?i)//.*phi samples", line.bare) for line in head):
        return "ffs"
    if any(map(cst.is_header, head)):
        return "cst"
    if find_table(head, plain.is_header) is None and suffix != "csv":
        reader, rows = Rows(head), [line for line in head if line.numeric][:3]
        if rows and grasp.is_header(rows[0], reader):
            return "cut"
        if [len(reader.cells(line)) for line in rows] == [3, 3, 4]:
            return "ffd"
    return "csv"


def _choose(blocks: list[Block], frequency: float | None, number: int | None) -> Block:
    if not blocks:
        raise InputError("the file holds no pattern; it is truncated")
    if number is not None:
        if number > len(blocks):
            raise InputError(f"`block` is {number}, and the file holds {len(blocks)}")
        blocks = [blocks[number - 1]]
    stated = sorted({block.frequency for block in blocks if block.frequency is not None})
    listed = ", ".join(map(units.format_hertz, stated[:_MOST_LISTED])) + ", ..." * (
        len(stated) > _MOST_LISTED
    )
    if frequency is None and len(stated) > 1:
        raise InputError(f"the file holds several frequencies; set `frequency` to one of {listed}")
    fitting = list(range(len(blocks)))
    if frequency is not None and stated:
        nearest = min(stated, key=lambda f: abs(f - frequency))
        if not math.isclose(nearest, frequency, rel_tol=_SAME_FREQUENCY):
            raise InputError(
                f"there is no pattern at {units.format_hertz(frequency)}; the file holds {listed}."
                f' To use another, give the element frequency = "{units.format_hertz(nearest)}"'
            )
        fitting = [index for index in fitting if blocks[index].frequency == nearest]
    if len(fitting) > 1:
        numbers = ", ".join(str(index + 1) for index in fitting[:_MOST_LISTED])
        raise InputError(f"no frequency tells {len(fitting)} patterns apart; set `block` to one of {numbers}")
    return blocks[fitting[0]]
