#!/usr/bin/env python3
"""Draws the fit against time that bench.py --curves wrote. Usage: plot_curves.py OUT.png CURVES.json..."""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

panels: dict[str, dict[str, list[list[float]]]] = {}
for path in sys.argv[2:]:
    for name, points in json.loads(Path(path).read_text()).items():
        tensor, who = name.split(": ")
        panels.setdefault(tensor, {})[who] = points

figure, axes = plt.subplots(1, len(panels), figsize=(5.5 * len(panels), 3.8), squeeze=False, layout="constrained")
for axis, (tensor, curves) in zip(axes[0], panels.items()):
    for who, points in curves.items():
        axis.plot(*zip(*points), marker=".", linewidth=1, label=who, **({} if who.startswith("tensorcp") else {"linestyle": "--"}))
    best = max(fit for points in curves.values() for _, fit in points)
    axis.set(title=tensor, xscale="log", xlabel="seconds since the start, loading included", ylabel="fit", ylim=(0.6 * best, 1.02 * best))
    axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.xaxis.set_major_formatter(ScalarFormatter())
    axis.xaxis.set_minor_formatter(NullFormatter())
    axis.grid(alpha=0.3)
axes[0][-1].legend(fontsize=8)
figure.savefig(sys.argv[1], dpi=90)
