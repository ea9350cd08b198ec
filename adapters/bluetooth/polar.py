"""Polar Measurement Data (PMD): an H10's ECG, and the optical sensors' pulse-to-pulse intervals.

The layouts are those of Polar's own SDK, https://github.com/polarofficial/polar-ble-sdk.
"""

import struct
from itertools import groupby
from typing import NamedTuple

import numpy as np

from monitor.feed import Channel, Content, Packet, RawIntervals, Samples, Signal

CONTROL_POINT = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"

ECG, PPI = 0, 3  # measurement types, and their bits among the features
START, STOP = 2, 3
# A setting is its type, a count and the value: a rate of 130 Hz, and a resolution of 14 bits.
SETTINGS = {ECG: struct.pack("<BBHBBH", 0, 1, 130, 1, 1, 14), PPI: b""}
FEATURES, RESPONSE, STOPPED = 0x0F, 0xF0, 0x01  # the first byte from the control point
SUCCESS, ALREADY_STARTED = 0, 6
REFUSALS = {
    10: "its packets are too long for this adapter; try one with Bluetooth 4.2 or later",
    12: "it is busy; end its recording or SDK mode, or turn it off and on",
    13: "it is in its charger; take it out",
}

HEADER = struct.Struct("<BQB")  # measurement type, the last sample's time in ns, frame type
PLAIN_FRAME = 0
ECG_BYTES = 3
ECG_CHANNELS = (Channel("ECG", "ecg", 130.0, "mV", scale=0.001),)
PPI_SAMPLE = struct.Struct("<BHHB")  # rate, interval in ms, its estimated error, flags
MOVED, CONTACT, CONTACT_SUPPORTED = 1, 2, 4
LARGEST_ERROR_MS = 30  # Polar puts a larger estimate down to movement or a loose sensor
SETTLE_INTERVALS = 5  # intervals just after a movement are still unreliable

GOOD = Signal("good")
DISTURBED = Signal("poor", "the sensor is moving or loose; optical intervals need rest")


class Frame(NamedTuple):
    time_s: float
    content: bytes


def offers(features: bytes, measurement: int) -> bool:
    return len(features) > 1 and features[0] == FEATURES and bool(features[1] >> measurement & 1)


def start_command(measurement: int) -> bytes:
    return bytes((START, measurement)) + SETTINGS[measurement]


def stop_command(measurement: int) -> bytes:
    return bytes((STOP, measurement))


def start_status(response: bytes, measurement: int) -> int | None:
    """None if this does not answer the start command."""
    is_answer = len(response) > 3 and response[:3] == bytes((RESPONSE, START, measurement))
    return response[3] if is_answer else None


def has_stopped(response: bytes, measurement: int) -> bool:
    return response[:1] == bytes((STOPPED,)) and measurement in response[1:]


def decode_ecg(data: bytes) -> list[Packet] | None:
    """None if the frame is damaged, or of another kind."""
    if (frame := _frame(data, ECG, ECG_BYTES)) is None:
        return None
    microvolts = [
        int.from_bytes(frame.content[at : at + ECG_BYTES], "little", signed=True)
        for at in range(0, len(frame.content), ECG_BYTES)
    ]
    samples = Samples(ECG_CHANNELS, (np.array(microvolts, np.float64),))
    return [Packet((samples,), device_time_s=frame.time_s or None)]


class PpiDecoder:
    """An interval with movement, no contact or a large error is poor signal, as Polar advises.

    Contact is not passed on, because a Verity Sense or an OH1 claims it even on a table.
    """

    def __init__(self) -> None:
        self._unsettled = 0

    def __call__(self, data: bytes) -> list[Packet] | None:
        if (frame := _frame(data, PPI, PPI_SAMPLE.size)) is None:
            return None
        rows = [
            (rr_ms, self._judge(error_ms, flags))
            for _, rr_ms, error_ms, flags in PPI_SAMPLE.iter_unpack(frame.content)
        ]
        content: list[Content] = []
        for signal, run in groupby(rows, lambda row: row[1]):
            rr_ms = np.array([row[0] for row in run], np.float64)
            content += [signal, RawIntervals(rr_ms, "ms", optical=True)]
        return [Packet(tuple(content))]

    def _judge(self, error_ms: int, flags: int) -> Signal:
        is_loose = flags & CONTACT_SUPPORTED and not flags & CONTACT
        is_disturbed = flags & MOVED or is_loose or error_ms > LARGEST_ERROR_MS
        self._unsettled = SETTLE_INTERVALS if is_disturbed else max(self._unsettled - 1, 0)
        return DISTURBED if self._unsettled else GOOD


def _frame(data: bytes, measurement: int, sample_bytes: int) -> Frame | None:
    content = data[HEADER.size :]
    if not content or len(content) % sample_bytes:
        return None
    kind, time_ns, frame_type = HEADER.unpack_from(data)
    is_wanted = kind == measurement and frame_type == PLAIN_FRAME
    return Frame(time_ns / 1e9, content) if is_wanted else None
