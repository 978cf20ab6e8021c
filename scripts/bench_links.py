#!/usr/bin/env python3
"""Measures ranking on knowledge graphs, beside kbc, and the Bernoulli loss, beside GenTen. See docs/performance.md."""

import argparse
import json
import os
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SPLITS = ("train", "valid", "test")
# kbc allocates large arrays in each step, and is twice as fast if the C library keeps them. Its time is in OpenBLAS's threads.
KBC_SETTINGS = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": "4000000000", "OMP_NUM_THREADS": "1",
                "OPENBLAS_NUM_THREADS": str(os.cpu_count())}
GENTEN_THREADS = {"OMP_PROC_BIND": "spread", "OPENBLAS_NUM_THREADS": "1"}
# GenTen's default of a gradient from as many samples as there are nonzeros makes a step very slow, so these solvers take fewer.
GENTEN_SOLVERS = {
    "Adam": "--step adam --gnzs 30000 --gzs 30000",
    "Adagrad": "--step adagrad --rate 3e-2 --gnzs 30000 --gzs 30000",
}


class Options(argparse.Namespace):
    tensorcp: str
    graphs: list[Path]
    binary: list[Path]
    kbc: str | None
    torch: str
    genten: str | None
    solvers: list[str]
    flags: str
    mrr: float
    seeds: int
    epochs: int
    limit: float


def figures(options: Options, *arguments: object) -> tuple[dict[str, float], float]:
    """Runs tensorcp, and returns the numbers that it prints and its seconds."""
    began = time.perf_counter()
    command = [options.tensorcp, *map(str, arguments), "--json", "--quiet"]
    printed = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return {key: value for key, value in printed.items() if isinstance(value, (int, float))}, time.perf_counter() - began


def rank_links(options: Options, graph: Path, scratch: Path) -> None:
    """Prints the filtered MRR on a graph's test set, and how long kbc needs for the MRR of --mrr."""
    files = [graph / f"{split}.tsv.gz" for split in SPLITS]
    excluded = [word for path in files for word in ("--exclude", path)]
    mrrs, times = [], []
    for seed in range(1, options.seeds + 1):
        _, seconds = figures(options, "decompose", "--modes", "1,2,3", "--header", "no", "--loss", "softmax", "--reciprocal", "1,3",
                             *options.flags.split(), "--seed", seed, "--force", "--out", scratch / "model", files[0])
        mrrs.append(figures(options, "top", "--model", scratch / "model", *excluded, files[2])[0]["mrr"])
        times.append(seconds)
    listed = ", ".join(f"{mrr:.3f}" for mrr in mrrs)
    print(f"{graph.name}: MRR {statistics.median(mrrs):.3f} ({listed}) in {statistics.median(times):.1f} s", flush=True)
    if options.kbc:
        peer = [options.torch, ROOT / "scripts" / "bench_links_peer.py", options.kbc, graph, options.mrr, options.limit]
        subprocess.run(list(map(str, peer)), check=True, env={**KBC_SETTINGS, **os.environ})


def read_ktensor(path: Path, folder: Path) -> None:
    """Writes a model of GenTen as a folder that tensorcp reads."""
    lines = [line for line in path.read_text().splitlines() if line.strip()]
    order, rank = int(lines[1]), int(lines[3])
    folder.mkdir(exist_ok=True)
    (folder / "lambda.txt").write_text("\n".join(lines[4].split()) + "\n")
    position = 5
    for mode in range(order):
        rows = int(lines[position + 2].split()[0])
        numbers = lines[position + 3:position + 3 + rows]
        assert len(numbers[0].split()) == rank
        (folder / f"mode{mode + 1}.txt").write_text("\n".join(numbers) + "\n")
        position += 3 + rows


def first_likelihood(options: Options, model: Path, tensor: Path, scratch: Path) -> float:
    """Returns the Bernoulli log-likelihood of any model: the first row of the trace of a run that starts from it."""
    figures(options, "decompose", "--loss", "bernoulli", "--init", model, "--iters", 1, "--force", "--out", scratch / "judged", tensor)
    return float((scratch / "judged" / "trace.csv").read_text().splitlines()[1].split(",")[6])


def fit_binary(options: Options, tensor: Path, scratch: Path) -> None:
    """Prints the time in which tensorcp reaches the final loss of each of GenTen's solvers. The tensor has only ones, and counts from 1."""
    run = ["decompose", "--loss", "bernoulli", "--rank", 25, "--force", "--out", scratch / "model", tensor]
    whole, seconds = figures(options, *run)
    print(f"{tensor.name}: log-likelihood {whole['log_likelihood']:.6g} in {seconds:.1f} s", flush=True)
    for name in options.solvers if options.genten else ():
        flags = GENTEN_SOLVERS[name]
        flags += " --method gcp-sgd --sampling semi-stratified --fuse --epochiters 100 --index-base 1 --rank 25 --type bernoulli --seed 1"
        command = [str(options.genten), "--input", str(tensor), "--output-file", str(scratch / "peer.ktn"), *flags.split(),
                   "--maxiters", str(options.epochs)]
        began = time.perf_counter()
        log = subprocess.run(command, check=True, capture_output=True, text=True, env={**os.environ, **GENTEN_THREADS}).stdout
        theirs = time.perf_counter() - began
        read_ktensor(scratch / "peer.ktn", scratch / "peer")
        target, epochs = first_likelihood(options, scratch / "peer", tensor, scratch), len(re.findall(r"^Epoch", log, re.M))
        print(f"  GenTen, {name}: {target:.6g} in {theirs:.1f} s and {epochs} epochs", flush=True)
        for rounds in (5, 8, 12, 18, 27, 40, 60, 100):
            ours, seconds = figures(options, *run, "--iters", rounds)
            if ours["log_likelihood"] >= target:
                print(f"  tensorcp --iters {rounds}: {ours['log_likelihood']:.6g} in {seconds:.1f} s, {theirs / seconds:.1f}x", flush=True)
                break
        else:
            print("  tensorcp does not reach that in 100 rounds", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", nargs="*", type=Path, default=[], help="folders with train, valid and test.tsv.gz")
    parser.add_argument("--binary", nargs="*", type=Path, default=[], help="FROSTT files whose values are all 1")
    parser.add_argument("--tensorcp", default=str(ROOT / "bin" / "tensorcp"))
    parser.add_argument("--kbc", help="the folder of facebookresearch/kbc")
    parser.add_argument("--torch", default="python3", help="a Python that has PyTorch")
    parser.add_argument("--genten", help="GenTen's program")
    parser.add_argument("--solvers", nargs="+", choices=list(GENTEN_SOLVERS), default=list(GENTEN_SOLVERS), help="GenTen's solvers to run")
    parser.add_argument("--flags", default="--rank 100", help="further flags for the models of the graphs")
    parser.add_argument("--mrr", type=float, default=0.31, help="the MRR that kbc is to reach")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--limit", type=float, default=1800, help="kbc begins no epoch after so many seconds")
    parser.add_argument("--epochs", type=int, default=1000, help="the most epochs of GenTen")
    options = parser.parse_args(namespace=Options())
    with tempfile.TemporaryDirectory() as scratch:
        for graph in options.graphs:
            rank_links(options, graph, Path(scratch))
        for tensor in options.binary:
            fit_binary(options, tensor, Path(scratch))


if __name__ == "__main__":
    main()
