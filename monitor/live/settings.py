"""The settings of live monitoring. They are the only ones that concern a clock."""

from monitor.config_tables import Section


class LiveSettings(Section, frozen=True):
    signal_lost_after_s: float = 10.0
    late_after_s: float = 5.0
    resume_within_h: float = 24.0

    def __post_init__(self) -> None:
        self.require("signal_lost_after_s", 0.1)
        self.require("late_after_s", 0.1)
        self.require("resume_within_h", 0)
