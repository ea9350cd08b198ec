"""Keeps a fault that recurs from filling the log."""

import logging


class WarnOnce:
    def __init__(self, stream: str = "") -> None:
        self.subjects: set[str] = set()
        self._prefix = f"[{stream}] " if stream else ""

    def __call__(self, subject: str, message: str = "") -> None:
        """Logs the first message on each subject. A message may be its own subject."""
        if subject not in self.subjects:
            self.subjects.add(subject)
            logging.getLogger("rrwatch").warning("%s%s", self._prefix, message or subject)
