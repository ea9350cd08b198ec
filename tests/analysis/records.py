"""Small WFDB records, made for the tests."""

from pathlib import Path

import numpy as np

NORMAL_BEAT = 1


def write_record(name, distances, rate_hz, codes=NORMAL_BEAT):
    """`distances` are the samples before each annotation, and must be below 1,024."""
    words = np.array(codes) << 10 | np.array(distances)
    Path(f"{name}.atr").write_bytes(np.append(words, 0).astype("<u2").tobytes())
    Path(f"{name}.hea").write_text(f"{Path(name).name} 0 {rate_hz}\n")
