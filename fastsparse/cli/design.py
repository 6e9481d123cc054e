"""Find the layout with the fewest elements that meets a spec."""

import argparse
import os
import sys

from ..errors import InputError
from .inputs import UNITS, refuse_overwriting
from .output import add_json_flag, compile_notice, show
from .searching import add_search_arguments, cluster, search_options, start_a_worker


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command line."""
    add = parser.add_argument
    add("spec", metavar="SPEC", help="a spec file (TOML); `fastsparse example` has some")
    add("-o", "--output", metavar="LAYOUT", help="write the layout here (CSV)")
    add(
        "--unit",
        type=str.lower,
        choices=UNITS,
        default="wl",
        help="its length unit (default: wl, wavelengths)",
    )
    add("--report", metavar="FILE.html", help="write a page with the verdict, the metrics and pictures")
    add(
        "--keep-miss",
        action="store_true",
        help="write the layout even if it misses the spec, as --elements and --no-refine do",
    )
    add_json_flag(parser)
    group = add_search_arguments(parser, "normal")
    group.add_argument("--elements", type=int, metavar="N", help="find the best margin that N elements reach")
    group.add_argument("--solver", default="auto", metavar="NAME", help="for l1 programs: auto, admm or osqp")


def run(args: argparse.Namespace) -> int:
    """Design, write the files and print the report; return 1 if the spec is not met."""
    from ..io.layout_file import write_layout
    from ..io.spec_file import read_spec_and_sources
    from ..io.text import refuse_unwritable

    spec, sources = read_spec_and_sources(args.spec)
    outputs = [path for path in (args.output, args.report) if path is not None]
    if len({os.path.realpath(path) for path in (args.spec, *outputs)}) <= len(outputs):
        raise InputError("the spec, the layout and the report each need a file of their own")
    for path in outputs:
        refuse_unwritable(path)
        refuse_overwriting(sources, path)
    if (args.output or "").lower().endswith((".mat", ".xml", ".xlsx", ".html")):
        raise InputError(
            f"{args.output}: the layout is written as CSV; see `export` and --report for the rest"
        )
    if args.unit != "wl" and spec.wavelength_m is None:
        raise InputError(f"--unit {args.unit} needs a `frequency` in the spec")
    if spec.match is None and not args.no_refine:  # most matches end before a worker could help
        start_a_worker(args)
    from ..synthesis.api import design
    from ..synthesis.run import DesignInterrupted

    with compile_notice(), cluster(args.scheduler):
        try:
            result = design(spec, n_elements=args.elements, solver=args.solver, **search_options(args))
        except DesignInterrupted as interrupt:
            result = interrupt.result
    wanted = result.ok or args.keep_miss or args.no_refine or args.elements is not None
    written = args.output is not None and result.layout is not None and wanted
    if written and result.layout is not None:
        write_layout(args.output, result.layout, unit=args.unit)
    show(result, args)
    if args.output is not None and not written:
        hint = "; --keep-miss writes the nearest miss" * (result.layout is not None)
        print(f"fastsparse: {args.output} was not written{hint}", file=sys.stderr)
    elif args.output is None and result.ok and not args.json:
        print("fastsparse: the layout was not saved; -o LAYOUT saves it", file=sys.stderr)
    if args.report is not None:
        from ..page import write_report

        write_report(args.report, result)
    return 130 if result.stopped == "interrupt" else int(not result.ok)
