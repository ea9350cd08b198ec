"""The limits by which every source's clocks are judged."""

SHORTEST_GAP_S = 0.2
"""Less than any beat. A clock that is exact shows a gap of this length."""
LATEST_S = 5.0
"""Straps report a beat up to 4 s late, so any other clock must slip by more than this."""
LATEST_SAMPLES_S = 3.0
"""Samples arrive more promptly."""
RATE_ERROR = 0.02
"""A Polar H10's 130 Hz is anything from 128 to 131."""
LONGEST_GAP_S = 7 * 86_400.0
"""A clock that jumps further has been set."""
