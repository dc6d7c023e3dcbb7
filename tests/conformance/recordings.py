"""Compares periods in public recordings with pyBOAT's, and with a stimulus: recordings.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
from pyboat import WAnalyzer

import circuitlab as cl

STIMULUS_PERIOD, STIMULUS = 23, (40, 135)  # minutes: four doses, from 43 on


def peer_period(cell, shortest, longest):
    """The median along the wavelet ridge, after detrending."""
    wavelets = WAnalyzer(np.linspace(shortest, longest, 150), np.diff(cell.time).mean())
    wavelets.compute_spectrum(wavelets.sinc_detrend(cell["signal"], longest), do_plot=False)
    return wavelets.get_maxRidge()["periods"].median()


def agreement(path, periods):
    cells = cl.load_recording(path, quiet=True)
    table = cl.survey(cells)
    close = np.abs(table["period"] / [peer_period(cell, *periods) for cell in cells] - 1) <= 0.1
    sure = close & (table["regime"] == "pulsing")
    print(
        f"{path.parent.name}: {close.sum()} of {len(cells)} within 10% of pyBOAT, {sure.sum()} of them pulsing"
    )
    return sure.mean()


def responds(cell):
    """Without the detector: it rises after the later doses, by three standard errors."""
    values = cell["intensity_ekar"]
    rises = [
        np.interp(at + np.array([6, 8]), cell.time, values).mean()
        - np.interp(at - np.array([2, 0]), cell.time, values).mean()
        for at in (66, 89, 112)
    ]
    return min(rises) > 0 and np.mean(rises) > 3 * values[cell.time < 40].std() / np.sqrt(3)


def erk_error(path):
    cells = cl.load_recording(path, quiet=True)
    responding, errors = np.array(list(map(responds, cells))), []
    for name, part in (("whole", cells), ("during the doses", cells.between(*STIMULUS))):
        table = cl.survey(part)
        pulsing, timed = table["regime"] == "pulsing", responding & np.isfinite(table["period"])
        medians = [np.median(table["period"][chosen]) for chosen in (pulsing, timed)]
        print(
            f"erk, {name}: {pulsing.sum()} of {len(cells)} pulsing, median {medians[0]:.1f} min; "
            f"{timed.sum()} of {responding.sum()} that respond are timed, median {medians[1]:.1f} min"
        )
        errors += [abs(median / STIMULUS_PERIOD - 1) for median in medians]
    return np.max(errors)


def main(folder):
    biodare = agreement(folder / "biodare" / "wt_prr_simpl.csv", (16, 44))
    psm = agreement(folder / "psm" / "FIJI_measurement.txt", (6, 30))
    erk = erk_error(folder / "erk" / "mp3-20_FGF_ekar.csv.gz")
    return int(not (biodare >= 0.9 and psm == 1 and erk <= 0.1))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
