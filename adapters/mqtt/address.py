"""Reads `mqtt://user@host:port/topic?key=value`.

No error quotes the URL, because one that cannot be read may hold a password anywhere.
"""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args
from urllib.parse import unquote

import msgspec

from adapters.device_url import Readers, read_options
from adapters.mqtt.settings import (
    PASSWORD_VARIABLE,
    IntervalUnit,
    MqttSettings,
    PayloadFormat,
    SignalKind,
)
from monitor.errors import InputError

# Not urllib's parser: in a topic, `#` and `+` are wildcards, not a fragment and a space.
URL = re.compile(
    r"(?P<scheme>mqtts?)://(?:(?P<user>[^/?]*)@)?(?P<host>\[[0-9a-f:.]+\]|[\w.-]+)"
    r"(?::(?P<port>[0-9]{1,5}))?(?:/(?P<topic>[^?]*))?(?:\?(?P<query>.*))?",
    re.IGNORECASE,
)
PASSWORD = re.compile(r"://(?!\[)[^/?:]*:.*@|[?&](password|passwd|pass|pwd)=", re.IGNORECASE)
DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
MAX_TOPIC_CHARACTERS = 512
CHOICES = {"payload": PayloadFormat, "unit": IntervalUnit, "signal": SignalKind}
WEBSOCKETS = (
    "MQTT over WebSockets is not supported; give the broker's plain listener, as in "
    "mqtt://host:1883/topic, or mqtts://host:8883/topic for TLS"
)


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    topic: str
    settings: MqttSettings
    """The `[mqtt]` table, with the URL's query laid over it."""

    @property
    def tls(self) -> bool:
        return self.scheme == "mqtts"

    @property
    def broker(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def refuse_password(url: str) -> None:
    if PASSWORD.search(url):
        raise InputError(
            f"an MQTT URL must not hold a password; put it in {PASSWORD_VARIABLE}, or in a file "
            "named by password_file (and write an @ after the host as %40)"
        )


def parse_address(url: str, settings: MqttSettings, *, wildcards: bool) -> Address:
    refuse_password(url)
    if url.lower().startswith(("ws:", "wss:")):
        raise InputError(WEBSOCKETS)
    parts = URL.fullmatch(url)
    if not parts or not 0 < int(parts["port"] or 1) < 65536:
        raise InputError("cannot read the MQTT URL; write it like mqtt://host:1883/ward/bed1/rr")
    scheme, topic = parts["scheme"].lower(), unquote(parts["topic"] or "")
    _check_topic(topic, wildcards)
    query = read_options(parts["query"] or "", READERS, overrides=True)
    if parts["user"]:
        query["username"] = unquote(parts["user"])
    if scheme == "mqtt" and query.keys() & {"ca_file", "cert_file"}:
        raise InputError("certificates are for TLS; start the URL with mqtts://")
    port = int(parts["port"] or DEFAULT_PORTS[scheme])
    # `rrwatch beats` turns this off, and a URL must not let it take over a monitor's session.
    query["persistent"] = settings.persistent and query.get("persistent", True)
    settings = MqttSettings(**msgspec.structs.asdict(settings) | query)
    return Address(scheme, parts["host"].strip("[]"), port, topic, settings)


def _check_topic(topic: str, wildcards: bool) -> None:
    if not topic:
        raise InputError("the MQTT URL names no topic; add one, as in mqtt://host/ward/bed1/rr")
    if len(topic) > MAX_TOPIC_CHARACTERS or not topic.isprintable():
        raise InputError(f"a topic must be printable, and at most {MAX_TOPIC_CHARACTERS} long")
    if topic.startswith("$share/"):
        raise InputError(
            "a shared subscription deals one topic's beats among several readers; "
            "give each monitor topics of its own instead"
        )
    if not wildcards and re.search("[+#]", topic):
        raise InputError(f"cannot publish to the wildcard {topic}; name one topic")
    if re.search(r"[^/][+#]|\+[^/]|#.", topic):
        raise InputError(
            f"{topic} is not a topic filter; + and # each stand for a whole level, and # comes last"
        )


def _setting(key: str, kind: Any, text: str) -> object:
    try:
        return text if kind is str else msgspec.convert(text.lower(), kind, strict=False)
    except msgspec.ValidationError:
        usual = ["true or false" if kind is bool else "a number"]
        raise InputError(f"use {', '.join(get_args(CHOICES.get(key)) or usual)}") from None


READERS: Readers = {
    field.name: partial(_setting, field.name, field.type)
    for field in msgspec.structs.fields(MqttSettings)
}
