#!/usr/bin/env python3
"""Times PARAFAC2 beside TensorLy on planted dense slices, and alone on sparse slices of two sizes. See docs/performance.md.

Run it with a Python that has numpy. TensorLy is timed if that Python has it, with the BLAS settings of the environment.
"""

import argparse
import importlib
import importlib.util
import json
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Record(TypedDict):
    fit: float
    rounds: int
    nnz: int
    peak_bytes: int
    seconds: dict[str, float]


class Options(argparse.Namespace):
    tensorcp: str
    rank: int
    seeds: int
    noise: list[float]


def planted(seed: int, rank: int, noise: float) -> Array:
    """Returns 200 slices of 500 × 300, whose own factors have columns with the congruence 0.4."""
    draw = np.random.default_rng(seed)
    shared, root = draw.random((300, rank)), np.linalg.cholesky(0.6 * np.eye(rank) + 0.4).T
    x = np.array([np.linalg.qr(draw.standard_normal((500, rank)))[0] @ root * draw.uniform(0.2, 1.2, rank) @ shared.T for _ in range(200)])
    x += noise * np.sqrt(np.mean(x * x)) * draw.standard_normal(x.shape)
    return x


def ours(options: Options, tensor: Path, *flags: str) -> Record:
    words = f"decompose --quiet --json --force --format npy --method parafac2 --rank {options.rank}".split()
    command = [options.tensorcp, *words, "--out", str(tensor.with_name("model")), *flags, str(tensor)]
    record: Record = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return record


def tensorly(x: Array, rank: int, seed: int) -> tuple[float, float]:
    """Returns the fit and the seconds of a run with TensorLy's defaults."""
    parafac2 = importlib.import_module("tensorly.decomposition").parafac2
    began = time.monotonic()
    model = parafac2(x, rank, random_state=seed)
    seconds = time.monotonic() - began
    residual = x - importlib.import_module("tensorly.parafac2_tensor").parafac2_to_tensor(model)
    return float(1 - np.linalg.norm(residual) / np.linalg.norm(x)), seconds


def dense(options: Options, path: Path, noise: float) -> None:
    ratios = []
    for seed in range(1, options.seeds + 1):
        x = planted(seed, options.rank, noise)
        np.save(path, x)
        whole = ours(options, path)
        print(f"noise {noise}, seed {seed}: fit {whole['fit']:.6f} in {whole['seconds']['total']:.2f} s", flush=True)
        if importlib.util.find_spec("tensorly"):
            fit, seconds = tensorly(x, options.rank, seed)
            run = ours(options, path, "--target-fit", str(fit), "--tol", "0")
            ratios.append(seconds / run["seconds"]["total"])
            print(f"  TensorLy: fit {fit:.6f} in {seconds:.1f} s; "
                  f"ours to that fit: {run['fit']:.6f} in {run['seconds']['total']:.2f} s", flush=True)
    if ratios:
        print(f"noise {noise}: median ratio {median(ratios):.1f}, least {min(ratios):.1f}")


def sparse(options: Options, path: Path, slices: int) -> None:
    words = f"generate skewed --quiet --force --dims {slices},2000,5000 --nnz {200 * slices}".split()
    subprocess.run([options.tensorcp, *words, str(path)], check=True, stdout=subprocess.DEVNULL)
    runs = [ours(options, path, "--iters", "20", "--tol", "0") for _ in range(options.seeds)]
    print(f"{slices} sparse slices, {runs[0]['nnz']} nonzeros: 20 rounds in {median(run['seconds']['solve'] for run in runs):.2f} s, "
          f"peak {median(run['peak_bytes'] for run in runs) / 1e6:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tensorcp", default="bin/tensorcp")
    parser.add_argument("--rank", type=int, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--noise", type=float, nargs="*", default=[0.05], help="the noise of the dense slices, as a share of their norm")
    options = parser.parse_args(namespace=Options())
    with tempfile.TemporaryDirectory() as folder:
        for noise in options.noise:
            dense(options, Path(folder, "dense.npy"), noise)
        for slices in 5000, 50_000:
            sparse(options, Path(folder, "sparse.tns"), slices)


if __name__ == "__main__":
    main()
