"""What every subcommand prints."""

import argparse
import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    """Offer `--json`."""
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def _finite(value: Any) -> Any:
    """Replace infinities, which JSON lacks, by null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(result: Any, args: argparse.Namespace) -> None:
    """Print a result that has `to_dict`, for a person or as JSON."""
    print(json.dumps(_finite(result.to_dict())) if args.json else result, flush=True)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say once that kernels are being compiled, if any is not in the cache."""
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                print(
                    "Compiling kernels that no earlier job has needed; they are then cached.",
                    file=sys.stderr,
                    flush=True,
                )

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield
