"""Where the dashboard listens."""

from monitor.settings import Section


class DashboardSettings(Section, frozen=True):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: int = 5006

    def __post_init__(self) -> None:
        self.require("port", 0, 65535)
