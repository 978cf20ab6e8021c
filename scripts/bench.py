#!/usr/bin/env python3
"""Runs tensorcp and its peers in alternation, and prints medians and ratios. See docs/performance.md."""

import argparse
import itertools
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

SAMPLES = 65536
OURS = "tensorcp"
# Of these the report names only the faster.
PEERS = ["SPLATT", "ALTO"]
# SPLATT's --csf choices. Each figure uses the one that was best for it.
SPLATT_LAYOUTS = ["one", "two", "all", "two --tile"]
Curve = list[tuple[float, float]]


class Finished(NamedTuple):
    output: str
    seconds: float
    peak_bytes: int


def blas_environment(threads: int) -> dict[str, str]:
    """Puts OpenBLAS on the fastest kernel of this CPU, whatever the site has set."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("OPENBLAS_", "TENSORCP_"))}
    if "avx512f" in Path("/proc/cpuinfo").read_text():
        environment["OPENBLAS_CORETYPE"] = "SkylakeX"
    return environment | {"OMP_NUM_THREADS": str(threads)}


class Bench:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch = options, scratch
        self.figures: dict[tuple[str, str], list[float]] = defaultdict(list)
        self.builds = {OURS: options.tensorcp} | ({"the baseline": options.baseline} if options.baseline else {})
        self.curves: dict[str, Curve] = {}
        self.layouts: dict[str, str] = {}

    def run(self, command: list[str], extra: dict[str, str] | None = None) -> Finished:
        print("+", *command, file=sys.stderr, flush=True)
        began = time.monotonic()
        environment = blas_environment(self.options.threads) | (extra or {})
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=self.scratch, env=environment) as process:
            output = process.stdout.read() if process.stdout else ""
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            sys.exit(f"{command[0]} failed with exit code {process.returncode}")
        return Finished(output, time.monotonic() - began, usage.ru_maxrss * 1024)

    def note(self, what: str, who: str, value: float) -> None:
        print(f"  {what}, {who}: {value:.4g}", file=sys.stderr, flush=True)
        self.figures[what, who].append(value)

    def ours(self, tensor: str, *flags: str, threads: int = 0, who: str = OURS) -> tuple[Finished, dict[str, float], Curve]:
        """Returns the run, the seconds of its phases, and its fit against the time since it began."""
        out = self.scratch / "result"
        shutil.rmtree(out, ignore_errors=True)
        done = self.run([self.builds[who], "decompose", "--quiet", "--json", "--out", str(out),
                         "--threads", str(threads or self.options.threads), *flags, tensor])
        record = json.loads(done.output)
        phases = record["seconds"] | {"fit": record["fit"]}
        rows = [line.split(",") for line in (out / "trace.csv").read_text().splitlines()[1:]]
        return done, phases, [(phases["load"] + phases["index"] + float(r[1]), float(r[2])) for r in rows]

    def our_round(self, tensor: str, rank: int, *flags: str, who: str = OURS) -> tuple[float, dict[str, float]]:
        """Times --plain exact rounds after the first, which also touches fresh memory."""
        _, phases, curve = self.ours(tensor, "--plain", "--method", "als", "--rank", str(rank), "--iters", "5", "--tol", "0",
                                     "--format", "npy", *flags, who=who)
        return statistics.median(b[0] - a[0] for a, b in zip(curve[:4], curve[1:5])), phases

    def alto_round(self, tensor: str, rank: int, alto: str) -> float:
        # Without -l, ALTO's choice of model is an unset variable.
        command = [alto, "-l", "ALS", "-i", tensor, "-r", str(rank), "-m", "4", "-e", "1e-30"]
        done = self.run(command, {"OPENBLAS_NUM_THREADS": "1"})
        rounds = [float(t) for t in re.findall(r"^it: .*MTTKRP\): ([\d.]+) s", done.output, re.M)]
        if len(rounds) < 2:
            sys.exit(f"{alto} timed fewer than two rounds of ALS; it printed:\n{done.output}")
        return statistics.median(rounds[1:])

    def splatt(self, tensor: str, rank: int, layout: str, *flags: str) -> tuple[Finished, float, list[float], Curve]:
        """Returns the run, its read and sort time, the time of each round, and its fit against time."""
        done = self.run([self.options.splatt, "cpd", tensor, "-v", "-v", "-r", str(rank), "-t", str(self.options.threads),
                         "--csf", *layout.split(), *flags], {"OPENBLAS_NUM_THREADS": "1"})
        timers = {name: float(value) for name, value in re.findall(r"^  ([A-Z]+) +([\d.]+)s", done.output, re.M)}
        rounds = [(float(t), float(f)) for t, f in re.findall(r"its = +\d+ \(([\d.]+)s\)  fit = ([\d.-]+)", done.output)]
        load = timers["IO"] + timers["SORT"]
        times = [t for t, _ in rounds]
        return done, load, times, [(load + sum(times[:i + 1]), fit) for i, (_, fit) in enumerate(rounds)]

    def splatt_round(self, tensor: str, name: str, rank: int, repeat: int) -> float:
        # The first pass tries every layout; later ones repeat the best.
        layouts = [self.layouts[name]] if name in self.layouts else self.options.splatt_layouts
        flags = ["-i", "4", "--tol", "0", "--nowrite", "--seed", str(repeat + 1)]
        trials = {layout: self.splatt(tensor, rank, layout, *flags) for layout in layouts}
        self.layouts[name] = min(trials, key=lambda layout: statistics.median(trials[layout][2][1:]))
        if rank == self.options.rank:
            self.note(f"{name}: load and index (s)", "SPLATT", min(trial[1] for trial in trials.values()))
            self.note(f"{name}: peak memory (GB)", "SPLATT", min(trial[0].peak_bytes for trial in trials.values()) / 1e9)
        return statistics.median(trials[self.layouts[name]][2][1:])

    def exact_rounds(self, tensor: str, name: str, rank: int, repeat: int) -> None:
        double, single = (f"{name}: exact round in {precision}, rank {rank} (s)" for precision in ["double", "single"])
        against_peers = [double, single]
        # The sampled rounds and whole runs use the CSF trees, so the exact rounds do too. An older baseline has no --index.
        trees = ["--index", "all"]
        for who in self.builds:
            seconds, phases = self.our_round(tensor, rank, *(trees if who == OURS else []), who=who)
            self.note(double, who, seconds)
            if rank == self.options.rank:
                self.note(f"{name}: load and index (s)", who, phases["load"] + phases["index"])
        self.note(single, OURS, self.our_round(tensor, rank, *trees, "--precision", "single")[0])
        if rank == self.options.rank:
            against_peers.append(f"{name}: exact round in single with avx2, rank {rank} (s)")
            self.note(against_peers[-1], OURS, self.our_round(tensor, rank, *trees, "--precision", "single", "--kernel", "avx2")[0])

        peers = {}
        if self.options.splatt:
            peers["SPLATT"] = self.splatt_round(tensor, name, rank, repeat)
        if self.options.alto:
            peers["ALTO"] = self.alto_round(tensor, rank, self.options.alto)
        for what in against_peers:
            for peer, seconds in peers.items():
                self.note(what, peer, seconds)

    def sampled_rounds(self, tensor: str, name: str) -> None:
        rank = self.options.rank
        for method, who in itertools.product(["sts-cp", "arls-lev"], self.builds):
            # The last check of a run stands apart, so a round is the difference of two epochs, check included.
            _, _, curve = self.ours(tensor, "--plain", "--method", method, "--rank", str(rank), "--samples", str(SAMPLES),
                                    "--iters", "10", "--tol", "0", "--fit", "estimate", "--format", "npy", who=who)
            self.note(f"{name}: {method} round in double (s)", who, (curve[1][0] - curve[0][0]) / 5)
        if self.options.sts:
            binary = self.scratch / "tensor.bin"
            self.run([self.options.tensorcp, "convert", "--quiet", "--force", tensor, str(binary)])
            peer = self.run([self.options.python, str(Path(__file__).resolve().with_name("bench_sts_peer.py")),
                             self.options.sts, str(binary), str(rank), str(SAMPLES)])
            for method, seconds in json.loads(peer.output.splitlines()[-1]).items():
                self.note(f"{name}: {method} round in double (s)", "the authors' C++", seconds)

    def whole_runs(self, tensor: str, name: str, target: float, repeat: int) -> None:
        what, rank, seed = f"{name}: file to written model at fit {target} (s)", self.options.rank, str(repeat + 1)
        flags = ["--rank", str(rank), "--target-fit", str(target), "--seed", seed]
        done, phases, curve = self.ours(tensor, *flags)
        self.note(what, OURS, done.seconds if phases["fit"] >= target else float("inf"))
        self.note(f"{name}: peak memory (GB)", OURS, done.peak_bytes / 1e9)
        self.curves.setdefault(f"{name}: tensorcp auto", curve)
        if self.options.baseline:
            self.note(what, "the baseline", self.ours(tensor, *flags, who="the baseline")[0].seconds)
        self.note(f"{name}: that run against one thread (s)", OURS, done.seconds)
        self.note(f"{name}: that run against one thread (s)", "one thread", self.ours(tensor, *flags, threads=1)[0].seconds)
        if self.options.splatt:
            # SPLATT cannot stop at a fit, so it is charged only for the rounds up to it, or all if it never gets there.
            rounds = str(self.options.splatt_rounds)
            done, _, times, curve = self.splatt(tensor, rank, self.layouts[name], "-i", rounds, "--tol", "0", "--seed", seed)
            needed = next((i + 1 for i, (_, fit) in enumerate(curve) if fit >= target), len(curve))
            self.note(what, "SPLATT", done.seconds - sum(times[needed:]))
            print(f"  SPLATT: fit {curve[needed - 1][1]} after {needed} rounds", file=sys.stderr)
            # Its timer counts writing as reading.
            shift = curve[0][0] - times[0] - statistics.median(self.figures[f"{name}: load and index (s)", "SPLATT"])
            self.curves.setdefault(f"{name}: SPLATT", [(t - shift, fit) for t, fit in curve])
        if self.options.curves and repeat == 0:
            for method in ["als", "sts-cp", "arls-lev", "spals"]:
                _, _, curve = self.ours(tensor, "--method", method, "--iters", "40", "--format", "npy", *flags)
                self.curves[f"{name}: tensorcp {method}"] = curve

    def sampled_run(self, tensor: str, rank: str, target: str, repeat: int) -> None:
        what = f"{Path(tensor).stem}: sts-cp at rank {rank}, file to written model at fit {target} (s)"
        flags = ["--method", "sts-cp", "--rank", rank, "--target-fit", target, "--seed", str(repeat + 1)]
        for who in self.builds:
            done, phases, _ = self.ours(tensor, *flags, who=who)
            # The baseline is charged only for its run, even if that ends under the fit.
            self.note(what, who, done.seconds if who != OURS or phases["fit"] >= float(target) else float("inf"))

    def report(self) -> None:
        print("| What | tensorcp | Against | Its figure | Ratio |\n|---|---|---|---|---|")
        for what in dict.fromkeys(what for what, _ in self.figures):
            medians = {who: statistics.median(values) for (w, who), values in self.figures.items() if w == what}
            ours = medians.pop(OURS, None)
            if ours is None:
                continue
            if all(peer in medians for peer in PEERS):
                del medians[max(PEERS, key=lambda peer: medians[peer])]
            for who, theirs in medians.items():
                print(f"| {what} | {ours:.4g} | {who} | {theirs:.4g} | {theirs / ours:.1f}× |")
            if not medians:
                print(f"| {what} | {ours:.3g} | | | |")
        if self.layouts:
            print("\nSPLATT layouts:", self.layouts)
        if self.options.curves:
            Path(self.options.curves).write_text(json.dumps(self.curves))


def absolute(path: str) -> str:
    return os.path.abspath(path)


def add_common_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds the options that a Bench reads whatever it measures."""
    parser.add_argument("--tensorcp", default="bin/tensorcp", type=absolute)
    parser.add_argument("--splatt", type=absolute, help="a built splatt")
    parser.add_argument("--alto", type=absolute, help="a built ALTO, specialised for the rank and for half of it")
    parser.add_argument("--baseline", type=absolute, help="another build of tensorcp")
    parser.add_argument("--rank", type=int, default=50)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tensors", nargs="+", metavar="TENSOR[=FIT]",
                        help="plain FROSTT text, already transformed; with a fit, whole runs to it are timed too")
    parser.add_argument("--sts-run", nargs=3, action="append", default=[], metavar=("TENSOR", "RANK", "FIT"),
                        help="also time sts-cp with its defaults, to that fit")
    add_common_arguments(parser)
    parser.add_argument("--splatt-layouts", nargs="+", default=SPLATT_LAYOUTS)
    parser.add_argument("--splatt-rounds", type=int, default=25, help="the most rounds of a whole run")
    parser.add_argument("--sts", type=absolute, help="the folder that holds the built als_module of the STS-CP authors")
    parser.add_argument("--python", default=sys.executable, help="the Python that als_module was built for")
    parser.add_argument("--curves", help="also run each method, and write fit against time to this JSON file")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options, Path(scratch))
        for repeat in range(options.repeats):
            for argument in options.tensors:
                path, _, target = argument.partition("=")
                tensor, name = os.path.abspath(path), Path(path).stem
                for rank in [options.rank, options.rank // 2]:
                    bench.exact_rounds(tensor, name, rank, repeat)
                bench.sampled_rounds(tensor, name)
                if target:
                    bench.whole_runs(tensor, name, float(target), repeat)
            for path, rank, target in options.sts_run:
                bench.sampled_run(os.path.abspath(path), rank, target, repeat)
        bench.report()


if __name__ == "__main__":
    main()
