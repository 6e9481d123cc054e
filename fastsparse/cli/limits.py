"""Find whether an aperture can meet a spec at all, and the best levels that it reaches."""

import argparse

from .output import add_json_flag, compile_notice, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command line."""
    parser.add_argument("spec", metavar="SPEC", help="a spec file (TOML)")
    add_json_flag(parser)
    parser.epilog = "Exit codes: 0, feasible; 1, shown infeasible or undecided; 2, bad input."


def run(args: argparse.Namespace) -> int:
    """Print the limits; return 1 unless a layout was verified."""
    from ..io.spec_file import read_spec

    spec = read_spec(args.spec)
    from ..feasibility.questions import limits

    with compile_notice():
        found = limits(spec)
    show(found, args)
    return int(found.verdict != "feasible")
