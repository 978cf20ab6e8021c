#!/usr/bin/env python3
"""Times completion against SPLATT's complete, the Poisson loss against ALTO's CP-APR, and both against another build.

See docs/performance.md.
"""

import argparse
import csv
import itertools
import json
import random
import re
import sys
import tempfile
from pathlib import Path

from bench import OURS, Bench, absolute

TEST_SHARE = 0.1
EPOCHS = 20
OUTER_ITERATIONS = 10
# Against another build. The Poisson rounds include one split and merge of components.
COMPLETION_ROUNDS, POISSON_ROUNDS = 4, 20


class ModelBench(Bench):
    def split(self, tensor: str) -> tuple[str, str]:
        train, test = self.scratch / "train.tns", self.scratch / "test.tns"
        draws = random.Random(1)
        with open(tensor) as lines, train.open("w") as kept, test.open("w") as held:
            for line in lines:
                (held if draws.random() < TEST_SHARE else kept).write(line)
        return str(train), str(test)

    def splatt_completion(self, train: str, test: str, solver: str, seed: str) -> tuple[float, float]:
        """Returns the test RMSE after the last epoch, and the seconds of solving, which leave out finding it."""
        done = self.run([self.options.splatt, "complete", "-a", *solver.split(), "-i", str(EPOCHS), "-r", str(self.options.rank),
                         "-t", str(self.options.threads), "--seed", seed, "--nowrite", train, test], {"OPENBLAS_NUM_THREADS": "1"})
        epochs = re.findall(r"RMSE-vl: +([\d.e+-]+) +time: ([\d.]+)s", done.output)
        if not epochs:
            sys.exit(f"{self.options.splatt} reported no epoch; it printed:\n{done.output}")
        rmse, seconds = map(float, epochs[-1])
        print(f"  SPLATT {solver}: RMSE {rmse} after {seconds} s", file=sys.stderr)
        return rmse, seconds

    def our_completion(self, train: str, test: str, rounds: int, seed: str) -> tuple[float, float]:
        _, phases, _ = self.ours(train, "--missing", "unlisted", "--rank", str(self.options.rank), "--iters", str(rounds),
                                 "--seed", seed, "--format", "npy")
        done = self.run([self.options.tensorcp, "predict", "--quiet", "--json", "--model", str(self.scratch / "result"), test])
        return json.loads(done.output)["rmse"], phases["solve"]

    def rounds(self, tensor: str, model: str, rounds: int, *flags: str) -> None:
        """Times the same number of rounds in each build of tensorcp."""
        for seed, who in itertools.product(range(1, self.options.repeats + 1), self.builds):
            done, phases, _ = self.ours(tensor, *flags, "--rank", str(self.options.rank), "--iters", str(rounds), "--tol", "0",
                                        "--seed", str(seed), "--format", "npy", who=who)
            self.note(f"{Path(tensor).stem}: {rounds} rounds of {model} (s)", who, phases["solve"])
            self.note(f"{Path(tensor).stem}: peak memory of {model} (GB)", who, done.peak_bytes / 1e9)

    def completion(self, tensor: str) -> None:
        name = Path(tensor).stem
        train, test = self.split(tensor)
        solvers = self.options.solvers
        for seed in map(str, range(1, self.options.repeats + 1)):
            # The first pass tries every solver; later ones repeat the best.
            trials = {solver: self.splatt_completion(train, test, solver, seed) for solver in solvers}
            solvers = [min(trials, key=lambda solver: trials[solver])]
            target, seconds = trials[solvers[0]]
            what, peer = f"{name}: solving to the peer's test RMSE (s)", f"SPLATT {solvers[0]}"
            self.note(what, peer, seconds)
            self.note(f"{name}: test RMSE after {EPOCHS} rounds", peer, target)
            self.note(f"{name}: test RMSE after {EPOCHS} rounds", OURS, self.our_completion(train, test, EPOCHS, seed)[0])
            runs = (self.our_completion(train, test, rounds, seed) for rounds in range(1, EPOCHS + 1))
            self.note(what, OURS, next((seconds for rmse, seconds in runs if rmse <= target), float("inf")))

    def poisson(self, tensor: str, seed: str) -> None:
        name, rank = Path(tensor).stem, str(self.options.rank)
        done = self.run([self.options.alto, "-l", "APR", "-i", tensor, "-r", rank, "-m", str(OUTER_ITERATIONS), "-x", seed],
                        {"OPENBLAS_NUM_THREADS": "1"})
        found = re.search(r"Final log-likelihood = (\S+).*CP-APR main iteration time += ([\d.]+)", done.output, re.S)
        if not found:
            sys.exit(f"{self.options.alto} reported no log-likelihood; it printed:\n{done.output}")
        target, seconds = map(float, found.groups())
        self.ours(tensor, "--loss", "poisson", "--rank", rank, "--seed", seed, "--format", "npy")
        with (self.scratch / "result" / "trace.csv").open(newline="") as trace:
            checks = [(float(row["log_likelihood"]), float(row["seconds"])) for row in csv.DictReader(trace)]

        what = f"{name}: solving to the peer's log-likelihood (s)"
        self.note(what, "ALTO", seconds)
        self.note(what, OURS, next((seconds for likelihood, seconds in checks if likelihood >= target), float("inf")))
        self.note(f"{name}: minus the last log-likelihood, in thousands", "ALTO", -target / 1000)
        self.note(f"{name}: minus the last log-likelihood, in thousands", OURS, -checks[-1][0] / 1000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--complete", nargs="+", default=[], metavar="TENSOR", help="plain FROSTT text, of which a tenth is held out")
    parser.add_argument("--poisson", nargs="+", default=[], metavar="TENSOR", help="plain FROSTT text of counts")
    parser.add_argument("--tensorcp", default="bin/tensorcp", type=absolute)
    parser.add_argument("--splatt", type=absolute, help="a built splatt that has the command complete")
    parser.add_argument("--alto", type=absolute, help="a built ALTO, specialised for the rank")
    parser.add_argument("--baseline", type=absolute, help="another build of tensorcp")
    parser.add_argument("--solvers", nargs="+", default=["als", "ccd", "sgd"], help="SPLATT's, each with any flags")
    parser.add_argument("--rank", type=int, default=25)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    parser.set_defaults(curves=None)
    options = parser.parse_args()
    if not options.baseline and (options.complete and not options.splatt or options.poisson and not options.alto):
        parser.error("--complete needs --splatt or --baseline, and --poisson needs --alto or --baseline")
    with tempfile.TemporaryDirectory() as scratch:
        bench = ModelBench(options, Path(scratch))
        for tensor in map(absolute, options.complete):
            if options.splatt:
                bench.completion(tensor)
            if options.baseline:
                bench.rounds(tensor, "completion", COMPLETION_ROUNDS, "--missing", "unlisted")
        for tensor in map(absolute, options.poisson):
            for repeat in range(options.repeats if options.alto else 0):
                bench.poisson(tensor, str(repeat + 1))
            if options.baseline:
                bench.rounds(tensor, "the Poisson loss", POISSON_ROUNDS, "--loss", "poisson")
        bench.report()


if __name__ == "__main__":
    main()
