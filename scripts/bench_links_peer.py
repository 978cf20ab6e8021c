"""Trains the CP model of facebookresearch/kbc on the CPU until its filtered MRR reaches a target. bench_links.py runs this script.

The rank is 100, and the penalty is the one that kbc publishes for FB15k-237. Only the training is timed.
"""

import gzip
import importlib
import sys
import time
from collections import defaultdict
from pathlib import Path

Triple = tuple[int, int, int]


def read_graph(folder: Path) -> tuple[list[list[Triple]], int, int]:
    """Returns the triples of the three splits with their reciprocals, and the numbers of entities and of relations."""
    entities: dict[str, int] = defaultdict(lambda: len(entities))
    relations: dict[str, int] = defaultdict(lambda: len(relations))
    splits = []
    for name in ("train", "valid", "test"):
        rows = (line.split() for line in gzip.open(folder / f"{name}.tsv.gz", "rt"))
        splits.append([(entities[head], relations[relation], entities[tail]) for head, relation, tail in rows])
    half = len(relations)
    return [split + [(tail, relation + half, head) for head, relation, tail in split] for split in splits], len(entities), 2 * half


def main() -> None:
    sys.path.insert(0, sys.argv[1])
    target, limit = float(sys.argv[3]), float(sys.argv[4])
    torch, models, regularizers, optimizers = map(importlib.import_module, ("torch", "kbc.models", "kbc.regularizers", "kbc.optimizers"))
    torch.Tensor.cuda = lambda tensor: tensor
    torch.manual_seed(1)
    splits, entities, relations = read_graph(Path(sys.argv[2]))
    known = defaultdict(list)
    for head, relation, tail in sum(splits, []):
        known[head, relation].append(tail)

    model = models.CP((entities, relations, entities), 100, 1e-3)
    optimizer = optimizers.KBCOptimizer(model, regularizers.N3(0.05), torch.optim.Adagrad(model.parameters(), lr=0.1), 1000, False)
    seconds, mrr, epochs = 0.0, 0.0, 0
    while mrr < target and seconds < limit:
        began = time.perf_counter()
        optimizer.epoch(torch.tensor(splits[0]))
        seconds, epochs = seconds + time.perf_counter() - began, epochs + 1
        mrr = float((1 / model.get_ranking(torch.tensor(splits[2]), known, batch_size=500)).mean())
        print(f"  kbc: MRR {mrr:.3f} after {epochs} epoch(s) and {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
