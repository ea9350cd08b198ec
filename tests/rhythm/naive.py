"""Slow, obvious versions of the rhythm rule's kernels."""

from statistics import median_high

import numpy as np


def squash(steps):
    return 3 * steps / (abs(steps) + 120)


def features(rr_ms):
    """A row for each interval, computed from the whole past."""
    steps = [round(1000 * np.log(rr / 800)) for rr in rr_ms]
    double = 1000 * np.log(2)
    rows, fast, slow, taps = [], np.zeros(18), np.zeros(18), np.zeros(8)
    for n, rr in enumerate(rr_ms, 1):
        past = np.array(steps[:n][::-1] + [steps[0]] * 16)  # newest first
        a, b, c, d = past[:4]
        lags = range(1, max(1, min(64, n - 1)) + 1)
        one, two, three = (
            np.array([abs(past[:m] - past[lag : lag + m]).max() for lag in lags]) for m in (1, 2, 3)
        )
        pair = 1000 * np.log(rr / 800 + np.exp(b / 1000))
        swings = past[:9] - past[1:17].mean()
        error = swings[0] - taps @ swings[1:]
        taps = taps + 0.15 * error * swings[1:] / (500 + swings[1:] @ swings[1:] + error**2)
        smoothed = [
            a / 300,
            *squash(abs(a - past[1:4])),
            squash(abs(np.median([a, b, c]) - np.median([b, c, d]))),
            squash(2 * two.min()),
            squash(2 * three.min()),
            2 * np.mean(one <= 30) ** 0.5,
            2 * np.mean(two <= 30) ** 0.5,
            squash(abs(pair - double - c)),
            squash(a - b) * squash(b - c) / 2,
            squash(abs(a - 2 * b + c)),
            *squash(abs(a - past[[4, 6]])),
            squash(abs(swings[0])),
            squash(abs(error)),
            2 * np.mean(one <= 11) ** 0.5,
            np.sign(a - b) * squash(a - b) ** 2 / 2,
        ]
        fast = fast + (smoothed - fast) / min(n, 32)
        slow = slow + (smoothed - slow) / min(n, 256)
        others = [
            *squash(a - past[1:4]),
            squash(a - 300 * fast[0]),
            (a - b) / 400,
            squash(4 * one.min()),
            squash(abs(pair - c)),
            squash(abs(abs(a - b) - double)),
            2 * np.mean(past[lags] > a) - 1,
            3 / min(n, 256) ** 0.5,
        ]
        rows.append([*smoothed, *others, *fast, *slow])
    return np.array(rows)


def log_odds(rr_ms, weights):
    """The textbook LSTM, in double precision and with the true tanh."""

    def layer(matrix, *inputs):
        return np.concatenate([*inputs, [1.0]]) @ matrix

    def sigmoid(x):
        return 1 / (1 + np.exp(-x))

    hidden = cell = np.zeros(len(weights.read_out) - 1)
    out = []
    for row in features(rr_ms):
        embedding = np.maximum(layer(weights.embed, row), 0)
        admit, keep, update, show = np.split(layer(weights.gates, embedding, hidden), 4)
        cell = np.clip(sigmoid(keep) * cell + sigmoid(admit) * np.tanh(update), -50, 50)
        hidden = sigmoid(show) * np.tanh(cell)
        out.append(layer(weights.read_out, hidden)[0])
    return np.array(out)


def ceilings(rr_ms):
    changes = abs(np.diff(np.round(1000 * np.log(np.array(rr_ms) / 800))))
    medians = [median_high(changes[:n][-9:]) if n else 0 for n in range(len(rr_ms))]
    return -0.5 + 0.2 * np.maximum(np.array(medians) - 30, 0)


def changes(log_odds, time_s, settings):
    """Turn as soon as any stretch that ends at this beat holds enough evidence."""
    beat_s = np.clip(np.diff(time_s, prepend=time_s[:1]), 0, 2)
    out, on, stretch, wary = [], False, [], np.zeros(len(time_s))
    for i in np.flatnonzero(np.nan_to_num(log_odds)):
        stretch.append(i)
        wary[i:] = np.clip(wary[i] + beat_s[i] / (-120 if on else 6 * 3600), 0, 1)
        wariness = 0 if on else settings.wariness * wary[stretch]
        for_change = (log_odds[stretch] + settings.bias) * (-1 if on else 1) - settings.margin
        evidence_s = beat_s[stretch] * np.clip((for_change - wariness) / (3 - wariness), -1, 1)
        totals_s = evidence_s[::-1].cumsum()  # of the last 1, 2, ... beats
        totals_s[-1] += 0 if out else settings.head_start * settings.raise_s
        if totals_s.max() >= (settings.clear_s if on else settings.raise_s):
            first = stretch[-1 - totals_s.argmax()]
            earliest_s = time_s[out[-1][0] if out else 0]
            out.append((i, not on, max(time_s[first] - (5 if on else 6), earliest_s)))
            on, stretch = not on, []
    return out
