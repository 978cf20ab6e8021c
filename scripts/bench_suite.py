#!/usr/bin/env python3
"""Runs tensorcp and its peers in alternation on tensors with the shapes of FROSTT's. See docs/performance.md."""

import argparse
import json
import math
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

from bench import OURS, Bench, absolute, add_common_arguments

# The shapes of tensorcp generate frostt, each at a scale at which the peers take seconds for a round.
SCALES = {"amazon": 0.02, "nell-2": 0.25, "enron": 0.25, "vast": 0.5, "lanl2": 0.1, "lbnl": 1, "nell-1": 0.1, "fb-m": 0.1, "delicious": 0.1}
BASELINE = "the baseline"
ROUND, PEAK, INDEX, WRITE = "exact round, ours in single (s)", "peak memory (GB)", "index (s)", "write (s)"
# Each column of the report compares one figure with the best of some other programs.
COLUMNS = [(ROUND, ["SPLATT", "ALTO"]), (PEAK, ["SPLATT"]), (ROUND, [BASELINE]), (INDEX, [BASELINE]), (WRITE, [BASELINE])]


class Tensor(NamedTuple):
    name: str
    path: str
    # ALTO packs a whole coordinate into one number, and needs another build if that has over 64 bits.
    coordinate_bits: int


class Suite(Bench):
    def describe(self, path: str) -> Tensor:
        dims = json.loads(self.run([self.options.tensorcp, "info", "--quiet", "--json", path]).output)["dims"]
        return Tensor(Path(path).stem, path, sum((size - 1).bit_length() for size in dims))

    def look_alike(self, shape: str) -> Tensor:
        path = Path(self.options.folder or self.scratch) / f"{shape}.tns"
        if not path.exists():
            self.run([self.options.tensorcp, "generate", "--quiet", "frostt", "--shape", shape, "--scale", str(SCALES[shape]), str(path)])
        return self.describe(str(path))

    def measure_builds(self, tensor: Tensor) -> None:
        rank = self.options.rank
        for who in self.builds:
            self.note(f"{tensor.name}: {ROUND}", who, self.our_round(tensor.path, rank, "--precision", "single", who=who)[0])
        done, phases, _ = self.ours(tensor.path, "--rank", str(rank))
        self.note(f"{tensor.name}: {PEAK}", OURS, done.peak_bytes / 1e9)
        by_build = {OURS: phases}
        if self.options.baseline:
            # Any fit reaches this target, so the baseline indexes, makes one round, and writes.
            by_build[BASELINE] = self.ours(tensor.path, "--rank", str(rank), "--target-fit", "1e-12", who=BASELINE)[1]
        for who, seconds in by_build.items():
            self.note(f"{tensor.name}: {INDEX}", who, seconds["index"])
            self.note(f"{tensor.name}: {WRITE}", who, seconds["write"])

    def measure_splatt(self, tensor: Tensor) -> None:
        """Takes the memory from the smallest layout, and the round from the faster of two. Later repeats skip two if it was slower."""
        rounds = {}
        for layout in dict.fromkeys(["one", self.layouts.get(tensor.name, "two")]):
            done, _, times, _ = self.splatt(tensor.path, self.options.rank, layout, "-i", "2", "--tol", "0", "--nowrite")
            rounds[layout] = min(times)
            if layout == "one":
                self.note(f"{tensor.name}: {PEAK}", "SPLATT", done.peak_bytes / 1e9)
        self.layouts[tensor.name] = min(rounds, key=lambda layout: rounds[layout])
        self.note(f"{tensor.name}: {ROUND}", "SPLATT", min(rounds.values()))

    def measure(self, tensor: Tensor) -> None:
        self.measure_builds(tensor)
        if self.options.splatt:
            self.measure_splatt(tensor)
        if alto := self.options.alto if tensor.coordinate_bits <= 64 else self.options.wide_alto:
            self.note(f"{tensor.name}: {ROUND}", "ALTO", self.alto_round(tensor.path, self.options.rank, alto))

    def median(self, tensor: Tensor, what: str, who: str) -> float:
        return statistics.median(self.figures.get((f"{tensor.name}: {what}", who), [math.inf]))

    def report_suite(self, tensors: list[Tensor]) -> None:
        """Prints our figure and how many times better it is, and then the range and the geometric mean of each column's ratios."""
        ratios: list[list[float]] = [[] for _ in COLUMNS]
        print("| Tensor |", " | ".join(f"{what}, against {' or '.join(others)}" for what, others in COLUMNS), "|")
        print("|---" * (1 + len(COLUMNS)) + "|")
        for tensor in tensors:
            cells = []
            for (what, others), column in zip(COLUMNS, ratios):
                ours = self.median(tensor, what, OURS)
                theirs, who = min((self.median(tensor, what, who), who) for who in others)
                cells.append(f"{ours:.3g}")
                if math.isfinite(theirs):
                    column.append(theirs / ours)
                    cells[-1] += f", {theirs / ours:.2f}×" + (f" {who}" if len(others) > 1 else "")
            print(f"| `{tensor.name}` |", " | ".join(cells), "|")
        print("| Range |", " | ".join(f"{min(column):.2f} to {max(column):.2f}×" if column else "" for column in ratios), "|")
        print("| Geometric mean |", " | ".join(f"{statistics.geometric_mean(column):.2f}×" if column else "" for column in ratios), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("real", nargs="*", type=absolute, metavar="TENSOR", help="further tensors, as plain FROSTT text")
    add_common_arguments(parser)
    parser.add_argument("--wide-alto", type=absolute, help="an ALTO that is built for coordinates of 128 bits")
    parser.add_argument("--shapes", nargs="*", choices=SCALES, default=list(SCALES))
    parser.add_argument("--folder", type=absolute, help="keep the generated tensors here, and use those that are here already")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        suite = Suite(options, Path(scratch))
        tensors = [suite.look_alike(shape) for shape in options.shapes] + [suite.describe(path) for path in options.real]
        for tensor in tensors:
            for _ in range(options.repeats):
                suite.measure(tensor)
        suite.report_suite(tensors)


if __name__ == "__main__":
    main()
