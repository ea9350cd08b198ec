"""Cuts clips from examples, and spoils them as movement and a loose sensor would."""

import numpy as np

from monitor.arrays import Floats
from monitor.pulse.network import DELAY_FRAMES, INPUTS, SLOPES_PER_FRAME
from monitor.pulse.slope import LEARN_S, REACH_S, SLOPE_HZ, Leveller
from training.pulse.examples import PulseExample

LENGTH = 1024  # values of the slope
TIME_S = np.arange(LENGTH) / SLOPE_HZ
FRAME_S = TIME_S[::SLOPES_PER_FRAME] - DELAY_FRAMES * SLOPES_PER_FRAME / SLOPE_HZ
FREQUENCY_HZ = np.fft.rfftfreq(LENGTH, 1 / SLOPE_HZ).clip(0.01)
# The target is 1 this near to an upstroke, and falls to 0 this far from it.
NEAR_S, FAR_S = 0.05, 0.09


def clip(example: PulseExample, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The network's inputs, its target in each frame, and the weight of each frame."""
    whole_s = np.arange(len(example.slope)) / SLOPE_HZ
    speed = float(np.exp(random.uniform(-0.3, 0.25)))
    first_s = random.uniform(0, max(whole_s[-1] - TIME_S[-1] * speed, 0))
    slope = np.interp(first_s + TIME_S * speed, whole_s, example.slope)
    upstrokes_s = (example.upstrokes_s - first_s) / speed
    weight = np.interp(first_s + FRAME_S * speed, whole_s, example.known) * (FRAME_S >= 0)

    size = float(np.abs(slope).mean())
    if random.random() < 0.12:  # the sensor comes off, and shows only its own noise
        off = _stretch(random)
        slope[off] = size * 10 ** random.uniform(-3, 0) * _noise(random)[off]
        slope[off] *= random.random() < 0.85
        upstrokes_s = upstrokes_s[np.interp(upstrokes_s, TIME_S, off) < 0.5]
    if random.random() < 0.35:  # movement
        slope += size * 10 ** random.uniform(-0.7, 0.9) * _noise(random) * _stretch(random)
    if random.random() < 0.15:  # walking or running
        slope += size * 10 ** random.uniform(-0.4, 0.6) * _strides(random) * _stretch(random)
    if random.random() < 0.15:  # breathing
        phase = 2 * np.pi * (random.uniform(0.1, 0.5) * TIME_S + random.random())
        slope += size * random.uniform(0, 1.5) * np.sin(phase)
    if random.random() < 0.15:  # the level jumps, as when the sensor starts
        jump_s = random.uniform(0, random.choice((0.1, TIME_S[-1])))
        height = size * 10 ** random.uniform(1.3, 3) * random.choice((-1, 1))
        slope += height * (1 - ((TIME_S - jump_s) / REACH_S) ** 2).clip(0) ** 4
    if random.random() < 0.15:  # the gain changes
        slope[random.integers(LENGTH) :] *= 10 ** random.uniform(-1, 1)

    _, levelled = Leveller(slope[: round(LEARN_S * SLOPE_HZ)], upright=True).push(slope)
    edges_s = np.concatenate(([-1e9], upstrokes_s, [1e9]))
    after = np.searchsorted(edges_s, FRAME_S)
    distance_s = np.minimum(edges_s[after] - FRAME_S, FRAME_S - edges_s[after - 1])
    target = ((FAR_S - distance_s) / (FAR_S - NEAR_S)).clip(0, 1)
    return levelled.reshape(-1, INPUTS), target, weight


def _stretch(random: np.random.Generator) -> np.typing.NDArray[np.bool_]:
    middle_s, reach_s = random.uniform(0, TIME_S[-1]), np.exp(random.uniform(-0.5, 3.5))
    return np.asarray(np.abs(TIME_S - middle_s) < reach_s)


def _strides(random: np.random.Generator) -> Floats:
    """Of SD 1: the swing of an arm and its harmonics, each of which swells and fades."""

    def wander() -> Floats:
        return np.interp(TIME_S, np.arange(22), random.normal(size=22))

    stride_hz = random.uniform(0.7, 1.6) * (1 + random.uniform(0, 0.1) * wander())
    phase = 2 * np.pi * stride_hz.cumsum() / SLOPE_HZ
    strides = np.zeros(LENGTH)
    for harmonic, size in enumerate(random.random(3) * (0.7, 1, 0.4), 1):
        swell = np.exp(random.uniform(0.1, 0.6) * wander())
        strides += size * swell * np.sin(harmonic * phase + random.uniform(0, 2 * np.pi))
    return strides / float(strides.std())


def _noise(random: np.random.Generator) -> Floats:
    """Of SD 1, in a random band, and in bursts or steady."""
    low_hz = np.exp(random.uniform(np.log(0.3), np.log(4)))
    high_hz = low_hz * np.exp(random.uniform(0.4, 3))
    band = (
        1 / np.hypot(1, (low_hz / FREQUENCY_HZ) ** 3) / np.hypot(1, (FREQUENCY_HZ / high_hz) ** 4)
    )
    band *= FREQUENCY_HZ ** random.uniform(-0.5, 1) * 0.5 ** ((FREQUENCY_HZ / 7) ** 2)
    noise = np.fft.irfft(band * np.fft.rfft(random.normal(size=LENGTH)))
    bursts = np.interp(TIME_S, np.arange(22), random.normal(size=22))
    noise *= np.exp(random.choice((0, 0.8)) * bursts)
    return noise / float(noise.std())
