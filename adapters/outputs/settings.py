"""The `[outputs]` table. `configs/mqtt.toml` explains each key."""

from adapters.mqtt.address import refuse_password
from monitor.config_tables import Section
from monitor.errors import InputError


class OutputSettings(Section, frozen=True):
    mqtt_url: str = ""
    mqtt_windows: bool = True
    webhook_url: str = ""
    webhook_url_env: str = ""
    webhook_token_env: str = ""
    webhook_timeout_s: float = 10.0
    max_queued: int = 10_000
    flush_s: float = 3.0

    def __post_init__(self) -> None:
        self.require("webhook_timeout_s", 0.1, 600)
        self.require("max_queued", 1)
        self.require("flush_s", 0, 600)
        # Settings are stored with the beats, so they may never hold a secret.
        refuse_password(self.mqtt_url)
        if "@" in self.webhook_url.partition("?")[0]:
            raise InputError(
                "webhook_url must not hold a password; put the whole URL in an environment "
                "variable, and name that in webhook_url_env"
            )
        if self.webhook_url and self.webhook_url_env:
            raise InputError("webhook_url and webhook_url_env are both set; remove one")
