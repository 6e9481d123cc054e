"""Spec files: TOML."""

import dataclasses
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError
from ..spec import Aperture, Beam, Mask, Match, Region, Spec, TwoWay, values
from .text import PathLike, read_text, write_whole

SPEC_VERSION = 1
Table = dict[str, Any]


def _fields(kind: type, *without: str) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.name not in without]


_MASK_KEYS = [*_fields(Mask, "regions"), "region", "max_beamwidth_deg"]
_KEYS = {
    "the top level": ["version", "title", "margin_db", "wavelength_m", "array", "match", "beam", "two_way"],
    "[array]": _fields(Aperture, "element"),
    "[match]": _fields(Match),
    "[[beam]]": _fields(Beam, "mask") + _MASK_KEYS,
    "[[beam.region]]": _fields(Region),
    "[two_way]": ["beams", *_MASK_KEYS],
}


def read_spec(path: PathLike) -> Spec:
    """Read a spec from a TOML file.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Spec

    Raises
    ------
    InputError
        With the file, the key and the likely fix.
    """
    text = read_text(path)
    with _at(str(path)):
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        return _spec(document)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _table(value: Any, kind: str, *required: str) -> Table:
    if not isinstance(value, dict):
        raise InputError(f"expected a table of keys under the heading {kind}")
    for key in value:
        if key not in _KEYS[kind]:
            homes = [home for home, keys in _KEYS.items() if key in keys]
            fix = f"it belongs in {homes[0]}" if homes else values.suggestion(key, _KEYS[kind])
            raise InputError(f"unknown key `{key}`; {fix}")
    for key in required:
        if key not in value:
            raise InputError(f"`{key}` is missing")
    return dict(value)


def _tables(value: Any, heading: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"write the heading with double brackets: [[{heading}]]")
    return value


def _spec(document: Table) -> Spec:
    version = values.integer("version", document.get("version", 1), least=1)
    if version > SPEC_VERSION:
        raise InputError(
            f"`version` is {version}, and this release reads up to {SPEC_VERSION}; upgrade fastsparse"
        )
    top = _table(document, "the top level")
    if "array" not in top:
        raise InputError("the [array] table is missing")
    with _at("[array]"):
        aperture = Aperture(**_table(top["array"], "[array]", "geometry"))
    shared = {"margin_db": top["margin_db"]} if "margin_db" in top else {}
    beams, match, two_way = [], None, None
    for number, entry in enumerate(_tables(top.get("beam", []), "beam"), 1):
        with _at(f"[[beam]] {number}"):
            table = shared | _table(entry, "[[beam]]")
            beams.append(Beam(_take_mask(table, "beam"), **table))
    if "match" in top:
        with _at("[match]"):
            match = Match(**_table(top["match"], "[match]", "tolerance"))
            if shared:
                raise InputError("`margin_db` applies to masks; lower `tolerance` instead")
    if "two_way" in top:
        with _at("[two_way]"):
            table = shared | _table(top["two_way"], "[two_way]", "beams")
            two_way = TwoWay(table["beams"], _take_mask(table, "two_way"))
    title, wavelength = top.get("title", ""), top.get("wavelength_m")
    return Spec(aperture, beams, match=match, two_way=two_way, title=title, wavelength_m=wavelength)


def _take_mask(table: Table, heading: str) -> Mask:
    """Build a mask, and remove its keys from the table."""
    regions = []
    for number, entry in enumerate(_tables(table.pop("region", []), f"{heading}.region"), 1):
        with _at(f"region {number}"):
            regions.append(Region(**_table(entry, "[[beam.region]]")))
    if "max_beamwidth_deg" in table:
        regions.append(Region(max_beamwidth_deg=table.pop("max_beamwidth_deg")))
    return Mask(regions, **{key: table.pop(key) for key in _MASK_KEYS if key in table})


def _changed(item: Any, *without: str) -> Table:
    """Return the fields that differ from their defaults."""
    fields = (field for field in dataclasses.fields(item) if field.name not in without)
    return {f.name: getattr(item, f.name) for f in fields if getattr(item, f.name) != f.default}


def _mask_table(mask: Mask) -> Table:
    return _changed(mask, "regions") | {"region": [_changed(region) for region in mask.regions]}


def spec_to_toml(spec: Spec) -> str:
    """Return the text of a spec's file."""
    import tomli_w

    if spec.aperture.element is not None:
        raise InputError("an `element` function cannot be saved in a spec file")
    document = {"version": SPEC_VERSION} | _changed(spec, "aperture", "beams", "match", "two_way")
    document["array"] = _changed(spec.aperture)
    if spec.match is not None:
        document["match"] = _changed(spec.match)
    else:
        document["beam"] = [_changed(beam, "mask") | _mask_table(beam.mask) for beam in spec.beams]
    if spec.two_way is not None:
        document["two_way"] = {"beams": spec.two_way.beams} | _mask_table(spec.two_way.mask)
    return tomli_w.dumps(document)


def write_spec(path: PathLike, spec: Spec) -> None:
    """Save a spec as a TOML file, replacing any old one in one step.

    Parameters
    ----------
    path : str or path
    spec : Spec
    """
    write_whole(path, spec_to_toml(spec))
