"""A download's progress, drawn on standard error."""

from typing import Self

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn


class DownloadBar:
    """Has the few members that pooch expects of a progress bar. It shows from the first byte."""

    def __init__(self, name: str) -> None:
        self.total = 0
        label = TextColumn("Downloading {task.description}", markup=False)
        self._progress = Progress(
            label, BarColumn(), DownloadColumn(), console=Console(stderr=True)
        )
        self._task = self._progress.add_task(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def update(self, byte_count: int) -> None:
        self._progress.start()
        self._progress.update(self._task, total=self.total or None, advance=byte_count)

    def reset(self) -> None:
        self._progress.reset(self._task)

    def close(self) -> None:
        if self._progress.live.is_started:
            self._progress.stop()
