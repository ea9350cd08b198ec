"""A stretch of a stream, thinned to what a screen can show.

Time is cut into bins about a pixel wide. Each bin keeps its shortest and longest interval, a beat
of each abnormal label and its lowest apMSE, so an episode stays visible however far the view is
zoomed out.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.batch import FieldArray
from monitor.beat_labels import NORMAL, UNLABELLED, LabelCodes, revised
from monitor.live.history import StreamHistory, beat_table, screened_and_labelled, window_table
from monitor.store.corrections import Corrected, corrected
from monitor.store.reader import StoreReader

COLUMNS = 900
EVERY_BEAT_UP_TO_S = 4.0  # per bin, which is a view of about an hour
# A rate is of the last beats that could be trusted, and an older store's labels are worked out from
# the beats before. So stored beats are read from this far back.
LEAD_IN_S = 600.0


class View(NamedTuple):
    start_s: float
    end_s: float

    @property
    def bin_s(self) -> float:
        """It changes in jumps, so that the picture holds still while the view creeps along."""
        return float(2 ** (math.ceil(2 * math.log2((self.end_s - self.start_s) / COLUMNS)) / 2))

    def widened(self, margin_s: float) -> "View":
        return View(self.start_s - margin_s, self.end_s + margin_s)


class Scene(NamedTuple):
    view: View
    beats: FieldArray
    """With the labels that they count under. Noise that a person marked is a poor signal."""
    windows: FieldArray

    def after(self, earlier: "Scene", history: StreamHistory) -> "Scene":
        """With `earlier` filling in what `history` has forgotten."""
        beats = earlier.beats[earlier.beats["time_s"] < _first_s(history.beats)]
        windows = earlier.windows[earlier.windows["time_s"] < _first_s(history.windows)]
        return Scene(
            self.view, np.concatenate((beats, self.beats)), np.concatenate((windows, self.windows))
        )


def remembered_from_s(history: StreamHistory) -> float:
    """The time from which `history` needs no help from the store."""
    return -math.inf if history.is_whole else max(map(_first_s, (history.beats, history.windows)))


def reviewed(beats: FieldArray, history: StreamHistory) -> Corrected:
    """The labels of rows of a history's beats, as the next beat and then people have left them."""
    labels = revised(beats["label"], beats["previous_label"])
    return corrected(beats["time_s"], beats["rr_ms"], labels, history.corrections)


def is_abnormal(labels: LabelCodes) -> Bools:
    abnormal: Bools = (labels != NORMAL) & (labels != UNLABELLED)
    return abnormal


def scene_from_memory(history: StreamHistory, view: View) -> Scene:
    bin_s = view.bin_s
    in_view = _slice(history.beats, view)
    beats = as_drawn(history.beats[in_view], history)
    if bin_s > EVERY_BEAT_UP_TO_S:
        # The sample is of pairs, for the Poincaré plot, and goes by number, so as not to shimmer.
        numbers = np.arange(in_view.start, in_view.stop) + history.forgotten_beats
        keep = numbers % math.ceil(bin_s / 2) < 2
        bins = beats["time_s"] // bin_s
        for label in np.unique(beats["label"][is_abnormal(beats["label"])]):
            own = np.flatnonzero(beats["label"] == label)
            chosen = own[_lowest(beats["rr_ms"][own], bins[own])]
            keep[chosen] = keep[np.minimum(chosen + 1, len(keep) - 1)] = True
        beats = beats[keep | _lowest(beats["rr_ms"], bins) | _lowest(-beats["rr_ms"], bins)]
    windows = history.windows[_slice(history.windows, view)]
    apmse = np.nan_to_num(windows["apmse"], nan=np.inf)
    return Scene(view, beats, windows[_lowest(apmse, windows["time_s"] // bin_s)])


def scene_from_store(reader: StoreReader, history: StreamHistory, view: View) -> Scene:
    assert history.recording is not None
    bin_s, settings = view.bin_s, history.stream.settings
    if bin_s > EVERY_BEAT_UP_TO_S:
        sample = reader.thinned_intervals(
            history.recording, view, bin_s, *_relabelled_s(history, bin_s)
        )
        beats = beat_table(sample.as_batch())
    else:
        stored = reader.intervals_between(history.recording, view.start_s - LEAD_IN_S, view.end_s)
        beats = beat_table(screened_and_labelled(stored, settings.intervals))
        beats = beats[beats["time_s"] >= view.start_s]
    windows = reader.lowest_windows(history.recording, *view.widened(step_reach_s(history)), bin_s)
    return Scene(view, as_drawn(beats, history), window_table(windows, settings.measures))


def step_reach_s(history: StreamHistory) -> float:
    """Windows further apart than this have a gap between them."""
    return (
        max(history.stream.settings.measures.step, 50) * history.stream.settings.intervals.longest_s
    )


def as_drawn(beats: FieldArray, history: StreamHistory) -> FieldArray:
    drawn, now = beats.copy(), reviewed(beats, history)
    drawn["label"] = now.counted(beats["poor"], beats["label_is_given"])
    drawn["poor"] |= now.touches_noise
    return drawn


def _relabelled_s(history: StreamHistory, bin_s: float) -> tuple[Floats, Floats]:
    """The times of the beats that people relabelled, and of those of them that thinning keeps."""
    time_s = np.unique(np.concatenate([[], *(each.times_s for each in history.corrections)]))
    none = np.zeros(len(time_s), np.uint8)
    now = corrected(time_s, none.astype(np.float64), none, history.corrections)
    marked = np.flatnonzero(now.relabelled & is_abnormal(now.labels))
    kinds = np.column_stack((time_s[marked] // bin_s, now.labels[marked]))
    return time_s, time_s[marked[np.unique(kinds, axis=0, return_index=True)[1]]]


def _first_s(table: FieldArray) -> float:
    return float(table["time_s"][0]) if len(table) else math.inf


def _slice(table: FieldArray, view: View) -> slice:
    """The rows in view and one more on each side, so that lines run to the edge."""
    begin, end = np.searchsorted(table["time_s"], view)
    return slice(max(int(begin) - 1, 0), min(int(end) + 1, len(table)))


def _lowest(values: Floats, bins: Floats) -> Bools:
    """Marks the first lowest value of each bin. The bins are in order."""
    marked = np.zeros(len(values), np.bool_)
    if len(values):
        starts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
        lowest = np.repeat(np.minimum.reduceat(values, starts), np.diff(starts, append=len(values)))
        candidates = np.flatnonzero(values == lowest)
        marked[candidates[np.diff(bins[candidates], prepend=-np.inf) > 0]] = True
    return marked
