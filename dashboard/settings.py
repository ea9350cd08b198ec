"""Where the dashboard listens, and who may see it."""

from monitor.config_tables import Section
from monitor.errors import InputError


class DashboardSettings(Section, frozen=True):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: int = 5006
    token_file: str = ""
    tls_certificate: str = ""
    tls_key: str = ""
    records: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.require("port", 0, 65535)
        if self.tls_key and not self.tls_certificate:
            raise InputError("tls_key needs a tls_certificate")
