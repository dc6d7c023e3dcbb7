"""Compares with the durations that B. Lannoo recorded for 1,000 sets: hal_authors.py FOLDER"""

import sys
from pathlib import Path

import numpy as np

import circuitlab as cl

# By independent, longer integration. The record itself misses slow cycles and keeps two dying ones.
NOT_PULSING = [684, 702, 755, 887, 990]


def main(folder):
    table = cl.scan(cl.load("hal"), cl.Table(folder / "parameters.csv"), cl.Phases())
    recorded = np.loadtxt(folder / "durations.csv", delimiter=",", skiprows=1)
    pulsing = ~np.isin(np.arange(len(table)), NOT_PULSING)
    right = int((table["regime"] == np.where(pulsing, "pulsing", "steady")).sum())
    ours, compared = (
        np.column_stack([table["duration_A"], table["duration_B"]]),
        pulsing & (recorded[:, 0] > 0),
    )
    close = (np.abs(ours[compared] / recorded[compared] - 1) <= 0.003).all(axis=1).mean()
    print(
        f"hal-authors: {right} of {len(table)} regimes right; {close:.1%} of the sets within 0.3%"
    )
    return int(right < len(table) or close < 0.95)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
