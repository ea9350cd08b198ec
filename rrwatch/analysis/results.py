"""What an analysis found."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from rrwatch.analysis.choice import ChosenMeasure
from rrwatch.analysis.groups import Comparison, compare
from rrwatch.analysis.segments import Segments


class FileResult(NamedTuple):
    name: str
    group: str | None
    treatment: str
    spans: list[tuple[int, int]]
    """The [start, end) of each window, counted in the values that were kept."""
    time_s: list[float | None]
    """For intervals, the beat that ends each window."""
    values: dict[str, Floats]
    """For each measure's label, a row per window and a column per scale."""
    warnings: list[str]
    ectopic_share: list[float | None]
    """For intervals, of the beats over which each window reaches."""

    def average(self, choice: ChosenMeasure) -> Floats:
        """Over the windows in which it is defined. Windows of one file are not independent."""
        values = self.values[choice.label]
        defined = np.isfinite(values).sum(axis=0)
        average: Floats = np.nansum(values, axis=0) / np.where(defined, defined, np.nan)
        return average


class Analysis(NamedTuple):
    choices: list[ChosenMeasure]
    segments: Segments
    files: list[FileResult]
    failures: dict[str, str]
    """Why, for each file that could not be analysed."""

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(file.group for file in self.files if file.group))

    def by_group(self, choice: ChosenMeasure) -> dict[str, Floats]:
        return {
            group: np.array([file.average(choice) for file in self.files if file.group == group])
            for group in self.groups
        }

    def comparisons(self, choice: ChosenMeasure) -> dict[int | None, Comparison]:
        """By scale; a measure that is a single number has the scale None."""
        found = compare(self.by_group(choice))
        return dict(zip(choice.scales(len(found)), found, strict=True)) if found else {}
