#!/usr/bin/env python3
"""Times one Tucker decomposition of a .npy array, and prints its seconds and its fit.

Usage: bench_tucker_peer.py tensorly|numpy ARRAY RANKS, with a Python that has TensorLy. bench_tucker.py runs it.
"""

import importlib
import sys
import time

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def hosvd(x: Array, ranks: list[int]) -> tuple[Array, list[Array]]:
    """A sequentially truncated HOSVD by Gram matrices. Each product moves its mode to the end, so no unfolding is copied."""
    factors = []
    for rank in ranks:
        unfolded = x.reshape(x.shape[0], -1)
        factors.append(np.linalg.eigh(unfolded @ unfolded.T)[1][:, ::-1][:, :rank].astype(np.float64))
        x = (unfolded.T @ factors[-1]).reshape(x.shape[1:] + (rank,))
    return x, factors


def main() -> None:
    peer, path, listed = sys.argv[1:]
    x, ranks = np.load(path), [int(rank) for rank in listed.split(",")]
    decompose = hosvd if peer == "numpy" else importlib.import_module("tensorly.decomposition").tucker
    decompose(np.random.default_rng(1).random((8,) * x.ndim), [2] * x.ndim)  # so that loading the libraries is not timed
    began = time.monotonic()
    model, factors = decompose(x, ranks)
    seconds = time.monotonic() - began
    for factor in factors:
        model = np.tensordot(model, factor, (0, 1))
    print(seconds, 1 - np.linalg.norm(x - model) / np.linalg.norm(x))


if __name__ == "__main__":
    main()
