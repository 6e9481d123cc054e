"""Importing the package, and each quick command, loads only what it needs."""

import subprocess
import sys
from pathlib import Path

import fastsparse

PACKAGE = Path(fastsparse.__file__).parent
SLOW = {"sklearn", "matplotlib", "osqp", "highspy", "joblib", "finufft", "scipy.signal", "scipy.optimize"}


def modules_after(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print('\\n', *sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=PACKAGE.parent)
    assert run.returncode == 0, run.stderr
    return set(run.stdout.splitlines()[-1].split())


def command(*arguments):
    return modules_after(f"from fastsparse.cli import main; sys.exit(main({[*map(str, arguments)]}))")


def test_importing_and_help_load_nothing_heavy():
    for loaded in (modules_after("import fastsparse"), command("--help"), command("check", "--help")):
        assert "fastsparse" in loaded and not loaded & {"numpy", "numba", "scipy", *SLOW}


def test_building_a_spec_needs_only_numpy():
    loaded = modules_after("from fastsparse import Layout, Mask; Mask.pencil(-20, 0.1)")
    assert "numpy" in loaded and not loaded & {"numba", "scipy", *SLOW}


def test_check_loads_no_solver_and_no_plotting():
    layout = Path(__file__).parent / "published" / "rings-isophoric.csv"
    loaded = command("check", PACKAGE / "examples" / "rings-isophoric.toml", layout)
    assert "fastsparse.verification.verifier" in loaded and not loaded & {"scipy.spatial", *SLOW}


def test_every_public_name_is_there_and_documented():
    for name in set(fastsparse.__all__) - {"__version__"}:
        assert getattr(fastsparse, name).__doc__, name
    assert not hasattr(fastsparse, "no_such_name")
