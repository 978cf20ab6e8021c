#!/usr/bin/env python3
"""Times the loading of a tensor as a labelled CSV table, and with slices dropped, against its plain FROSTT text.

See docs/performance.md.
"""

import argparse
import json
import os
import random
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from bench import Bench, Finished, absolute

COPIES = 4
Namer = Callable[[str], str]


def namer(mode: int, maps: list[str], quote_all: bool) -> Namer:
    """Returns the cell of an index. A mode past the last map takes that one, and without any the labels are like u17."""
    quote = '"' if quote_all else ""
    if not maps:
        return lambda index: f"{quote}{'uvw'[mode % 3]}{index}{quote}"
    labels = Path(maps[min(mode, len(maps) - 1)]).read_text().split("\n")
    cells = ['"' + label.replace('"', '""') + '"' if quote_all or "," in label or '"' in label else label for label in labels]
    return lambda index: cells[int(index) - 1]


def write_files(options: argparse.Namespace, scratch: Path, quote_all: bool, shuffled: bool) -> list[str]:
    """Writes the tensor as x.tns and as x.csv, and returns the flags that read the table."""
    with open(options.tensor) as source:
        lines = list(source)
    if shuffled:
        random.Random(1).shuffle(lines)
    order = len(lines[0].split()) - 1
    namers = [namer(mode, options.maps, quote_all) for mode in range(order)] + [str]
    modes = ",".join(f"mode{mode + 1}" for mode in range(order))
    with (scratch / "x.tns").open("w") as tensor, (scratch / "x.csv").open("w") as table:
        tensor.writelines(lines)
        table.write(modes + ",value\n")
        table.writelines(",".join([name(field) for name, field in zip(namers, line.split())]) + "\n" for line in lines)
    return ["--modes", modes, "--value", "value"]


class TableBench(Bench):
    def write(self, quote_all: bool = False, shuffled: bool = False) -> list[str]:
        # Another process holds the lines, since a child's peak memory is never less than its parent's.
        with ProcessPoolExecutor(1) as writer:
            columns = writer.submit(write_files, self.options, self.scratch, quote_all, shuffled).result()
        os.sync()
        return columns

    def tensorcp(self, *words: str) -> Finished:
        return self.run([self.options.tensorcp, *words, "--quiet", "--threads", str(self.options.threads)])

    def time_pairs(self, name: str, words: list[str]) -> None:
        """Prints the time of info with these words against the time of info on the plain text."""
        pairs = [(self.tensorcp("info", "x.tns"), self.tensorcp("info", *words)) for _ in range(self.options.repeats)]
        plain, other = (statistics.median(run.seconds for run in runs) for runs in zip(*pairs))
        ratios = sorted(of_other.seconds / of_plain.seconds for of_plain, of_other in pairs)
        spread = f"pairs from {ratios[0]:.2f} to {ratios[-1]:.2f}"
        print(f"{name}: {other:.2f} s against {plain:.2f} s, {other / plain:.2f}x ({spread})", flush=True)

    def compare(self, name: str, columns: list[str]) -> None:
        self.time_pairs("CSV, " + name, ["x.csv", *columns])

    def drop_tenths(self) -> None:
        described = subprocess.run([self.options.tensorcp, "info", "--json", "x.tns"], cwd=self.scratch, capture_output=True, check=True)
        for mode, size in enumerate(json.loads(described.stdout)["dims"], 1):
            (self.scratch / "tenth.txt").write_text("".join(f"{index}\n" for index in range(min(size, 10), size + 1, 10)))
            self.time_pairs(f"every tenth slice of mode {mode} dropped", ["x.tns", "--drop", f"{mode}:@tenth.txt"])

    def memory(self, columns: list[str]) -> None:
        with (self.scratch / "copies.csv").open("wb") as copies:
            for _ in range(COPIES):
                with (self.scratch / "x.csv").open("rb") as table:
                    shutil.copyfileobj(table, copies)
        for words in (["info", "x.tns"], ["info", "x.csv", *columns], ["info", "copies.csv", *columns],
                      ["convert", "copies.csv", "copies.tcx", "--memory", self.options.memory, *columns]):
            done = self.tensorcp(*words)
            print(f"{words[0]} {words[1]}: {done.seconds:.1f} s, peak {done.peak_bytes / 1e6:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tensor", help="plain FROSTT text, counted from 1")
    parser.add_argument("maps", nargs="*", help="the labels of its modes, one to a line")
    parser.add_argument("--tensorcp", default="bin/tensorcp", type=absolute)
    parser.add_argument("--memory", default="200M", help="the limit for converting the copies")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=9)
    parser.set_defaults(baseline=None)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = TableBench(options, Path(scratch))
        bench.compare("rows as they are, labels in quotes", bench.write(quote_all=True))
        bench.compare("rows as they are", bench.write())
        bench.drop_tenths()
        columns = bench.write(shuffled=True)
        bench.compare("rows shuffled", columns)
        bench.memory(columns)


if __name__ == "__main__":
    main()
