"""The `fastsparse` command. Each subcommand is a module, and imports what it needs only when it runs."""

import argparse
import atexit
import gc
import os
import sys
import time
from collections.abc import Sequence

from .._version import __version__
from ..errors import InputError
from . import check, design, example, export, limits, plot, tolerance, tradeoff

_COMMANDS = (design, check, plot, tolerance, export, tradeoff, limits, example)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    parser = argparse.ArgumentParser(
        prog="fastsparse",
        description="Design sparse antenna arrays: the fewest elements that meet a spec at every direction.",
        epilog="Exit codes: 0, the spec is met; 1, it is not; 2, bad input; 130, Ctrl-C.",
    )
    parser.add_argument("--version", action="version", version=f"fastsparse {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        summary = (module.__doc__ or "").strip()
        command = commands.add_parser(module.__name__.rpartition(".")[2], help=summary, description=summary)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args(argv, argparse.Namespace(started=time.monotonic()))
    atexit.register(gc.freeze)  # collecting Numba's objects at exit takes a third of a short command
    if hasattr(sys.stdout, "reconfigure"):  # a beam's name may not fit the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(args.run(args))
    except InputError as error:
        print(f"fastsparse: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("fastsparse: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
