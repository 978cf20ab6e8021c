#!/usr/bin/env python3
"""Times one round of each sampled method in the STS-CP authors' built module.

Usage: bench_sts_peer.py MODULE_FOLDER TENSOR.bin RANK SAMPLES
"""

import ctypes
import importlib
import json
import os
import sys
import time

import numpy as np

folder, path, rank, samples = sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
sys.path.insert(0, folder)
peer = importlib.import_module("als_module")

with open(path, "rb") as file:
    file.seek(20)
    order = int(np.fromfile(file, np.uint32, 1)[0])
    *dims, nnz = map(int, np.fromfile(file, np.uint32, order + 1))
    indices = np.ascontiguousarray(np.fromfile(file, np.uint32, order * nnz).reshape(order, nnz).T)
    values = np.fromfile(file, np.float64, nnz)
tensor = peer.SparseTensor(indices, values, "sort")

seconds = {}
for method, sampler in [("sts-cp", "efficient"), ("arls-lev", "larsen_kolda_hybrid")]:
    factors = [np.random.default_rng(mode).normal(size=(rows, rank)) for mode, rows in enumerate(dims)]
    model = peer.LowRankTensor(rank, factors)
    solver = peer.ALS(model, tensor)
    solver.initialize_ds_als(samples, sampler)
    # From a Gaussian start the first rounds draw nearly only empty fibers, so they are not timed.
    # OpenBLAS threads can help or fight OpenMP's, so the better of both settings counts.
    times = []
    for blas_threads in [1, 1, 1, int(os.environ["OMP_NUM_THREADS"])]:
        ctypes.CDLL(peer.__file__).openblas_set_num_threads(blas_threads)
        began = time.monotonic()
        for mode in range(order):
            solver.execute_ds_als_update(mode, True, True)
        times.append(time.monotonic() - began)
    seconds[method] = min(times[2:])
print(json.dumps(seconds))
