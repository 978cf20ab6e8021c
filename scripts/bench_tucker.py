#!/usr/bin/env python3
"""Times the Tucker methods beside TensorLy, numpy and SPLATT's branch 'tucker', and prints a table. See docs/performance.md.

A case is TENSOR=RANKS. A .npy array is given to TensorLy and numpy, FROSTT text to SPLATT, and any other tensor to tucker-lev and hooi.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from bench import blas_environment


class Run(NamedTuple):
    seconds: float
    fit: float


class Bench:
    def __init__(self, options: argparse.Namespace, out: str) -> None:
        self.options, self.out = options, out
        self.seeds = range(1, options.repeats + 1)

    def run(self, *command: str) -> str:
        print("+", *command, file=sys.stderr, flush=True)
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=blas_environment(self.options.threads)).stdout

    def ours(self, tensor: str, ranks: str, method: str, seed: int, *flags: str) -> Run:
        words = f"decompose --quiet --json --force --format npy --threads {self.options.threads} -m {method} -r {ranks} --seed {seed}"
        record = json.loads(self.run(self.options.tensorcp, *words.split(), "--out", self.out, *flags, tensor))
        return Run(record["seconds"]["solve"], record["fit"])

    def python(self, peer: str, tensor: str, ranks: str) -> Run:
        script = Path(__file__).with_name("bench_tucker_peer.py")
        return Run(*map(float, self.run(self.options.tensorly, str(script), peer, tensor, ranks).split()))

    def splatt(self, tensor: str, rank: str, seed: int) -> list[Run]:
        """Returns the time and the fit after each round, without reading and sorting."""
        printed = self.run(self.options.splatt, "tucker", tensor, *f"-r {rank} -t {self.options.threads} --seed {seed} --nowrite".split())
        rounds = [Run(float(t), float(fit)) for t, fit in re.findall(r"its = +\d+ \(([\d.]+)s\)  fit = ([\d.-]+)", printed)]
        return [Run(sum(r.seconds for r in rounds[:i + 1]), r.fit) for i, r in enumerate(rounds)]

    def dense(self, tensor: str, ranks: str) -> None:
        for method, peer in [("hooi", "tensorly"), ("hosvd", "numpy")]:
            theirs = [self.python(peer, tensor, ranks) for _ in self.seeds]
            show(tensor, ranks, method, [self.ours(tensor, ranks, method, seed) for seed in self.seeds], peer, theirs)

    def sparse(self, tensor: str, rank: str) -> None:
        curves = [self.splatt(tensor, rank, seed) for seed in self.seeds]
        target = median(curve[-1].fit for curve in curves)
        # A seed that never reaches the median fit counts with its whole time.
        theirs = [next((run for run in curve if run.fit >= target), curve[-1]) for curve in curves]
        ours = [self.ours(tensor, rank, "hooi", seed, "--target-fit", str(target)) for seed in self.seeds]
        show(tensor, rank, "hooi", ours, "SPLATT", theirs)

    def sketched(self, tensor: str, rank: str) -> None:
        exact = [self.ours(tensor, rank, "hooi", seed) for seed in self.seeds]
        show(tensor, rank, "tucker-lev", [self.ours(tensor, rank, "tucker-lev", seed) for seed in self.seeds], "hooi", exact)
        target = ["--target-fit", str(0.99 * median(run.fit for run in exact))]
        show(tensor, rank, "tucker-lev to 99%", [self.ours(tensor, rank, "tucker-lev", seed, *target) for seed in self.seeds],
             "hooi to 99%", [self.ours(tensor, rank, "hooi", seed, *target) for seed in self.seeds])


def show(tensor: str, ranks: str, method: str, ours: list[Run], peer: str, theirs: list[Run]) -> None:
    own, other = (Run(median(r.seconds for r in runs), median(r.fit for r in runs)) for runs in (ours, theirs))
    print(f"| {Path(tensor).stem} | {ranks} | {method} | {own.seconds:.3g} s | {1 - own.fit:.6g} | {peer} | {other.seconds:.3g} s | "
          f"{1 - other.fit:.6g} | {other.seconds / own.seconds:.1f}× |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="+", metavar="TENSOR=RANKS")
    parser.add_argument("--tensorcp", default="bin/tensorcp")
    parser.add_argument("--tensorly", metavar="PYTHON", help="a Python that has TensorLy")
    parser.add_argument("--splatt", help="a SPLATT that was built from its branch 'tucker'")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print("| Tensor | Ranks | Method | Solving | Error | Against | Solving | Error | Ratio |\n" + "|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as out:
        bench = Bench(options, out)
        for case in options.cases:
            tensor, _, ranks = case.rpartition("=")
            if tensor.endswith(".npy") and options.tensorly:
                bench.dense(tensor, ranks)
            elif tensor.endswith(".tns") and options.splatt:
                bench.sparse(tensor, ranks)
            else:
                bench.sketched(tensor, ranks)


if __name__ == "__main__":
    main()
