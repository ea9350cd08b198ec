"""Chooses one of a file's signals."""

import re
from collections.abc import Sequence

from adapters.files.document import listed, pick
from adapters.files.settings import FileSettings
from monitor.errors import InputError

ECG_LABEL = re.compile(
    r"e[ck]g|экг|心電|心电|^\W*(lead\W*)?((ml|d)?i{1,3}|av[rlf]|(v|mcl|cm)[1-6])\W*(\W[mu]v\W*)?$",
    re.IGNORECASE,
)
OTHER_LABEL = re.compile(r"e[eom]g|resp|pleth|ppg|s[ap]o2|abp|\bbp|acc|temp", re.IGNORECASE)


def ecg_channel(labels: Sequence[str], settings: FileSettings, file: str) -> int:
    """The one asked for, or else the first that is labelled as ECG."""
    if settings.channel is None:
        for index, label in enumerate(labels):
            if ECG_LABEL.search(label):
                return index
        if labels and (len(labels) > 1 or (OTHER_LABEL.search(labels[0]) and not settings.ecg)):
            raise InputError(
                f"{file} has no signal that is labelled as ECG; if one is, give --channel one of "
                f"{listed(labels)}"
            )
    return only_channel(labels, settings, file)


def only_channel(labels: Sequence[str], settings: FileSettings, file: str) -> int:
    """The one asked for, or else the only one."""
    if not labels:
        raise InputError(f"{file} holds no signal; give the file that does")
    if settings.channel is not None:
        return pick(settings.channel, labels, "channel", file)
    if len(labels) > 1:
        raise InputError(f"{file} has several signals; give --channel one of {listed(labels)}")
    return 0
