"""Simulated ECGs, and what the monitor makes of them. No model was fitted on these."""

import numpy as np

from adapters.ecg_simulator import simulate_ecg
from monitor.feed import Beats, Channel, Samples, Waveform
from tests.alone import taken_in

RATE_HZ = 250
NO_P_WAVES = np.array([[0, np.inf]])


def ecg(rr_ms, af_spans_s=None, rate_hz=RATE_HZ):
    return simulate_ecg(np.cumsum(rr_ms) / 1000, rate_hz, af_spans_s=af_spans_s)


def samples(*leads, rate_hz=RATE_HZ):
    return Samples(tuple(Channel(str(i), "ecg", rate_hz) for i in range(len(leads))), leads)


def detected(*items):
    return [item for item in taken_in(items) if not isinstance(item, Waveform)]


def no_p(*items):
    beats = [item for item in detected(*items) if isinstance(item, Beats)]
    return np.concatenate([each.no_p_log_odds for each in beats])
