"""Labels each beat of an ECG as it is found, and once more when the next one has come."""

from dataclasses import replace
from functools import cache

import numpy as np

from monitor.arrays import Singles
from monitor.beat_labels import UNLABELLED, codes_of
from monitor.feed import Beats, Detected, Signal
from monitor.labelling import features
from monitor.labelling.network import CLASSES, class_log_odds, load_weights
from monitor.labelling.traces import level_taps
from monitor.recent_leads import RecentLeads
from monitor.rhythm import scorer as rhythm
from monitor.rhythm.features import LONGEST_MS, SHORTEST_MS, describe_all, new_feature_state
from monitor.rhythm.network import RhythmWeights, advance_all, new_memory

CODES = codes_of(CLASSES)
# Ectopic beats are more common in the training clips than in patients.
PRIOR_LOG_ODDS = np.array([{"S": -0.7, "V": -0.6}.get(each, 0) for each in CLASSES], np.float32)

shipped_weights = cache(load_weights)


class BeatDescriber:
    """Follows what a beat finder finds, and gives the network's inputs. Training uses it too."""

    def __init__(self, recent: RecentLeads) -> None:
        self._recent = recent
        self._leads = [features.new_lead_state() for _ in recent.leads]
        self._timing = features.new_timing_state()
        self._intervals = new_feature_state()
        self._memory = new_memory(_rhythm_weights())
        self._is_poor = False
        self.after_break = True
        """Something other than a beat of the ECG has come since the last."""

    def describe(self, item: Detected) -> tuple[Singles, list[Singles]] | None:
        """The timing of each beat of an ECG, and its shape in each lead."""
        if not (isinstance(item, Beats) and item.from_ecg and item.time_s is not None):
            self.after_break = True
            self._is_poor = item.state == "poor" if isinstance(item, Signal) else self._is_poor
            return None
        rr_ms = np.minimum(np.maximum(item.rr_ms, SHORTEST_MS), LONGEST_MS)
        described = describe_all(rr_ms, *self._intervals)
        log_odds = advance_all(*_rhythm_weights(), described, *self._memory)
        rr_s, time_s = rr_ms / 1000, item.time_s - self._recent.origin_s
        state = (self._is_poor, self.after_break, self._timing)
        timing, self.after_break = features.describe_timing(rr_s, log_odds, *state), False
        shapes = []
        for lead, memory in zip(self._recent.leads, self._leads, strict=True):
            trace = (lead.samples, lead.first, lead.rate_hz, level_taps(lead.rate_hz))
            shapes.append(features.describe_shapes(*trace, time_s, rr_s, timing, *memory))
        return timing, shapes


class Labeller:
    """Chunk sizes change no result. No label is revised across anything that is not a beat."""

    def __init__(self, recent: RecentLeads) -> None:
        self._describer = BeatDescriber(recent)
        self._memories = [new_memory(member.recurrent) for member in shipped_weights()]
        self._is_final = False
        """The last label may not be revised."""

    def labelled(self, item: Detected) -> Detected:
        is_final = self._is_final or self._describer.after_break
        if not (inputs := self._describer.describe(item)):
            return item
        assert isinstance(item, Beats)
        log_odds = class_log_odds(shipped_weights(), *inputs, self._memories) + PRIOR_LOG_ODDS
        label, previous_label = CODES[log_odds.argmax(axis=2).T]
        if is_final:
            previous_label[0] = UNLABELLED
        if item.label is not None:  # a label that the finder gave stands
            label = np.where(item.label == UNLABELLED, label, item.label)
            previous_label[1:][item.label[:-1] != UNLABELLED] = UNLABELLED
        self._is_final = item.label is not None and bool(item.label[-1] != UNLABELLED)
        return replace(item, label=label, previous_label=previous_label)


def _rhythm_weights() -> RhythmWeights:
    """One member is enough for a hint."""
    return rhythm.shipped_weights().member(0)
