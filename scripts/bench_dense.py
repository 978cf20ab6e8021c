#!/usr/bin/env python3
"""Times an exact round on a dense 400³ tensor against numpy's MTTKRPs, and cprand against als.

Usage: scripts/bench_dense.py [TENSORCP [THREADS]], with a Python that has numpy on OpenBLAS.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from bench import blas_environment

binary = os.path.abspath(sys.argv[1] if len(sys.argv) > 1 else "bin/tensorcp")
threads = sys.argv[2] if len(sys.argv) > 2 else "2"
environment = blas_environment(int(threads))
os.environ.clear()
os.environ.update(environment)
import numpy as np  # noqa: E402  OpenBLAS reads the environment when it loads

SIZE = 400


def tensorcp(words: str) -> str:
    return subprocess.run([binary, *words.split(), "--quiet", "--json", "--force", "--threads", threads], check=True, stdout=subprocess.PIPE, text=True).stdout


def numpy_round(x: np.ndarray, rank: int) -> float:
    """Two matrix products serve the three modes, as in tensorcp. Each takes the faster of its two layouts."""
    a, b, c = np.random.default_rng(1).normal(size=(3, SIZE, rank))
    flat = x.reshape(-1, SIZE)

    def first_two(partial: np.ndarray) -> None:
        np.einsum("ijr,jr->ir", partial, b)
        np.einsum("ijr,ir->jr", partial, a)

    def seconds(work) -> float:
        began = time.monotonic()
        work()
        return time.monotonic() - began

    return min(seconds(lambda: first_two((flat @ c).reshape(SIZE, SIZE, rank))),
               seconds(lambda: first_two((c.T @ flat.T).T.reshape(SIZE, SIZE, rank)))) + \
        min(seconds(lambda: flat.T @ (a[:, None] * b).reshape(-1, rank)), seconds(lambda: (a[:, None] * b).reshape(-1, rank).T @ flat))


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    print("| Rank | Exact round (s) | numpy (s) | als to the fit (s) | cprand to the fit (s) | Fit |\n|---|---|---|---|---|---|")
    for rank in [5, 25]:
        tensorcp(f"generate collinear --dims {SIZE},{SIZE},{SIZE} --rank {rank} --noise 0.01 x.npy")
        tensorcp(f"decompose -m als --plain -r {rank} --iters 8 --tol 0 -o m x.npy")
        times = [float(row.split(",")[1]) for row in Path("m/trace.csv").read_text().split()[1:9]]
        x = np.load("x.npy")
        theirs = median(numpy_round(x, rank) for _ in range(5))
        runs = {method: [json.loads(tensorcp(f"decompose -m {method} -r {rank} --iters 500 --target-fit 0.985 --seed {seed} -o m x.npy")) for seed in range(1, 4)]
                for method in ["als", "cprand"]}
        solve = [f"{median(run['seconds']['solve'] for run in found):.3f}" for found in runs.values()]
        fits = ", ".join(f"{median(run['fit'] for run in found):.4f}" for found in runs.values())
        print(f"| {rank} | {median(b - a for a, b in zip(times, times[1:])):.3f} | {theirs:.3f} | {' | '.join(solve)} | {fits} |", flush=True)
