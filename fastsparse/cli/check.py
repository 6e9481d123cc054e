"""Judge a layout against a spec, at every direction; without a spec, measure it."""

import argparse
from dataclasses import replace

from ..errors import InputError
from .inputs import add_layout_arguments, read_inputs
from .output import add_json_flag, compile_notice, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command line."""
    add_layout_arguments(parser)
    parser.add_argument("--beam", metavar="NAME", help="judge only this beam of the spec, or of the layout")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    """Print the report; return 1 if the spec is not met."""
    spec, layout = read_inputs(args)
    from ..verification.verifier import verify

    if args.beam is not None:
        names = [beam.name for beam in spec.beams] if spec and len(spec.beams) > 1 else layout.names
        if args.beam not in names:
            known = f"choose from {', '.join(names)}" if names else "there is only one, so leave it out"
            raise InputError(f"--beam: there is no beam {args.beam!r}; {known}")
        if spec and len(spec.beams) > 1:
            spec = replace(spec, beams=[spec.beams[names.index(args.beam)]], two_way=None)
        layout = replace(layout, weights=layout.beam(args.beam if layout.names else None), names=())
    with compile_notice():
        report = verify(spec, layout)
    show(report, args)
    return int(report.ok is False)
