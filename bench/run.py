"""Run the benchmarks and print their tables as Markdown. Other arguments go to pytest."""

import argparse
import json
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from subprocess import call

import numpy as np

OURS = "fastsparse"


def duration(seconds):
    unit, scale = next(pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 0)) if seconds >= pair[1])
    return f"{cell(seconds / (scale or 1e-6))} {unit}"


def cell(value):
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)


def table(title, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n### {title}\n\n" + "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines))


def seconds(entry):
    return entry["stats"]["min"] * entry["extra_info"].get("scale", 1)


def comparisons(groups):
    """One row for each side of each job, with its time over ours."""
    rows = []
    for group, entries in groups.items():
        ours = next((seconds(entry) for entry in entries if entry["extra_info"]["side"] == OURS), None)
        for entry in sorted(entries, key=lambda entry: entry["extra_info"]["side"] != OURS):
            info = dict(entry["extra_info"])
            side = info.pop("side") + " (scaled up)" * (info.pop("scale", 1) != 1)
            notes = ", ".join(f"{key} {cell(value)}" for key, value in info.items())
            rows.append([group, side, duration(seconds(entry)), ours and seconds(entry) / ours, notes])
            group = ""
    table("Side by side", ["Work", "By", "Time", "Over ours", "Notes"], rows)


def listing(title, entries):
    """One row for each job; rows that are sizes also get the exponents of their growth."""
    keys = [key for key in entries[0]["extra_info"] if key != "row"]
    rows = [
        [e["extra_info"]["row"], seconds(e), *(e["extra_info"].get(key) for key in keys)] for e in entries
    ]
    if len(rows) > 1 and all(isinstance(value, int | float) and value > 0 for row in rows for value in row):
        logs = np.log(np.array(rows, float))
        rows.append(["exponent", *(round(x, 2) for x in np.polyfit(logs[:, 0], logs[:, 1:], 1)[0].tolist())])
    table(title, ["", "seconds", *keys], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="add the slow benchmarks, which take hours")
    args, others = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "bench.json"
        chosen = [] if args.full else ["-m", "not full"]
        pytest = [sys.executable, "-m", "pytest", "-q", "--benchmark-quiet", f"--benchmark-json={saved}"]
        code = call([*pytest, *chosen, *others], cwd=Path(__file__).parent, stdout=sys.stderr)
        entries = json.loads(saved.read_text() or "{}").get("benchmarks", []) if saved.exists() else []
    sides, listings = defaultdict(list), defaultdict(list)
    for entry in entries:
        (listings if "row" in entry["extra_info"] else sides)[entry["group"]].append(entry)
    if sides:
        comparisons(sides)
    for title, rows in listings.items():
        listing(title, rows)
    return code


if __name__ == "__main__":
    sys.exit(main())
