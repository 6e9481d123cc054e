"""Judge a layout against a spec, at every direction."""

import argparse

from .output import add_json_flag, compile_notice, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command line."""
    parser.add_argument("spec", metavar="SPEC", help="a spec file (TOML)")
    parser.add_argument("layout", metavar="LAYOUT", help="a layout file (CSV)")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    """Print the report; return 1 if the spec is not met."""
    from ..io.layout_file import read_layout
    from ..io.spec_file import read_spec

    spec, layout = read_spec(args.spec), read_layout(args.layout)
    from ..verification.verifier import verify

    with compile_notice():
        report = verify(spec, layout)
    show(report, args)
    return int(report.ok is False)
