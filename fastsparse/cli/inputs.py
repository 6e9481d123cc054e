"""The arguments that name a layout, and the spec that it is judged by."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..layout import Layout
    from ..spec import Spec


def add_layout_arguments(parser: argparse.ArgumentParser) -> None:
    """Offer `[SPEC] LAYOUT`."""
    parser.add_argument("spec", metavar="SPEC", nargs="?", help="a spec file (TOML)")
    parser.add_argument("layout", metavar="LAYOUT", help="a layout file")


def read_inputs(args: argparse.Namespace) -> "tuple[Spec | None, Layout]":
    """Read the files that `add_layout_arguments` asked for."""
    from ..io.layout_file import read_layout
    from ..io.spec_file import read_spec

    return None if args.spec is None else read_spec(args.spec), read_layout(args.layout)
