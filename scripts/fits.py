#!/usr/bin/env python3
"""Prints the table of fits in docs/methods.md: each CP method's median over some seeds, as a share of a reference fit."""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

METHODS = ["auto", "als", "sts-cp", "arls-norm", "arls-lev"]


class Reference(NamedTuple):
    tensor: str
    transform: str
    rank: str
    fit: float


def read_references(path: Path) -> list[Reference]:
    with path.open(newline="") as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["model"] == "cp"]
    return [Reference(row["tensor"], row["transform"], row["rank"], float(row["fit"])) for row in rows]


def fits(tensorcp: str, path: Path, reference: Reference, method: str, seeds: int) -> list[float]:
    with tempfile.TemporaryDirectory() as out:
        command = [tensorcp, "decompose", "--quiet", "--json", "--format", "npy", "--out", out, "--starts", str(seeds),
                   "--method", method, "--rank", reference.rank, "--transform", reference.transform, str(path)]
        print("+", *command, file=sys.stderr, flush=True)
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        sys.exit(f"{tensorcp} failed with exit code {done.returncode}")
    record = json.loads(done.stdout)
    return [start["fit"] for start in record.get("starts", [record])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("references", type=Path, help="a TSV file with the columns tensor, transform, model, rank and fit")
    parser.add_argument("tensors", nargs="+", type=Path, metavar="TENSOR", help="not transformed, and named as in that file")
    parser.add_argument("--tensorcp", default="bin/tensorcp")
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    references = read_references(options.references)

    print("| Tensor | Rank | Reference |", " | ".join(f"`{method}`" for method in options.methods), "|")
    print("|---" * (3 + len(options.methods)) + "|")
    for path in options.tensors:
        name = path.name.partition(".")[0]
        rows = [reference for reference in references if reference.tensor == name]
        if not rows:
            sys.exit(f"{options.references} has no CP fit for {name}")
        for reference in rows:
            cells = []
            for method in options.methods:
                shares = [100 * fit / reference.fit for fit in fits(options.tensorcp, path, reference, method, options.seeds)]
                cells.append(f"{statistics.median(shares):.1f} ({min(shares):.1f})")
            print(f"| `{name}` | {reference.rank} | {reference.fit} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
