"""Simulated records, and files made from them, so that a plain clone can test everything."""

import edfio
import numpy as np
import wfdb

from adapters.ecg_simulator import simulate_ecg
from adapters.simulator import Patient, simulate

AF_BEATS = (3000, 6000)


def paroxysm(beats=9000, seed=1, af_beats=(AF_BEATS,)):
    """Sinus rhythm, AF for longer than the default window, and sinus rhythm again."""
    return simulate("made", Patient(af_beats=af_beats), beats, seed)


def write_intervals(path, rr_ms):
    path.write_text("".join(f"{value:g}\n" for value in rr_ms))
    return path


def write_wfdb(folder, name, recording):
    """A header, and beats with rhythm labels at 1,000 Hz, written by the `wfdb` package."""
    beats = np.rint(np.append(0, recording.time_s) * 1000).astype(int) + 1
    edges = np.rint(recording.af_spans_s.ravel() * 1000).astype(int) + 1
    rows = [(1, "+", "(N"), *((sample, "N", "") for sample in beats)]
    rows += [(sample, "+", "(N" if n % 2 else "(AFIB") for n, sample in enumerate(edges)]
    samples, symbols, notes = zip(*sorted(rows, key=lambda row: row[:2]), strict=True)
    folder.mkdir(exist_ok=True)
    wfdb.wrann(
        name, "atr", np.array(samples), list(symbols), aux_note=list(notes), write_dir=folder
    )
    (folder / f"{name}.hea").write_text(f"{name} 0 1000 0\n")
    return folder / name


def write_edf(folder):
    """Seven minutes of ECG, with AF in the middle."""
    made = paroxysm(500, af_beats=((150, 350),))
    samples = simulate_ecg(made.time_s, 250, af_spans_s=made.af_spans_s)
    signal = edfio.EdfSignal(
        samples[: len(samples) // 250 * 250], 250, label="ECG", physical_dimension="mV"
    )
    edfio.Edf([signal]).write(folder / "night.edf")
    return folder / "night.edf"
