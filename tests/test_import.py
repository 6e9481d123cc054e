"""Imports point one way, and the package and each quick command load only what they need."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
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


def test_imports_point_one_way():
    needs = defaultdict(set)
    for path in [*PACKAGE.rglob("*.py"), *(PACKAGE / "kernels").glob("*.py")]:
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                needs[parts[0]] |= {name.split(".")[0] for name in names} - {parts[0]}
            if isinstance(node, ast.ImportFrom) and not node.level:
                assert not node.module.startswith("fastsparse"), f"{path}: use a relative import"
    order = list(TopologicalSorter(needs).static_order())  # raises on a cycle
    assert order.index("solvers") < order.index("linear") < order.index("synthesis") < order.index("cli")
    assert not needs["kernels"] and needs["solvers"] <= {"_types", "errors", "kernels"}
