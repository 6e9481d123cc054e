"""Judge a layout against a spec, at every direction; without a spec, measure it."""

import argparse

from .inputs import add_layout_arguments, read_inputs
from .output import add_json_flag, compile_notice, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command line."""
    add_layout_arguments(parser)
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    """Print the report; return 1 if the spec is not met."""
    spec, layout = read_inputs(args)
    from ..verification.verifier import verify

    with compile_notice():
        report = verify(spec, layout)
    show(report, args)
    return int(report.ok is False)
