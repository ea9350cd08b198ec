"""What goes to standard error."""

import logging
import os


class _Formatter(logging.Formatter):
    with_time = False

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        # Names come from files and networks, and must not be able to drive the terminal.
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in record.message)
        if record.levelno > logging.INFO:
            text = f"{record.levelname.lower()}: {text}"
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {text}" if self.with_time else text


_FORMATTER = _Formatter()


def log_to_standard_error() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_FORMATTER)
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("rrwatch").setLevel(logging.INFO)


def stamp_from_now_on() -> None:
    """Lines get their time, unless systemd's journal is adding it."""
    _FORMATTER.with_time = "JOURNAL_STREAM" not in os.environ
