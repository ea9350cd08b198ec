import subprocess
import sys
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.mqtt.address import parse_address
from adapters.mqtt.settings import MqttSettings
from adapters.mqtt.subscription import session_id
from adapters.outputs.settings import OutputSettings
from monitor.errors import InputError
from rrwatch.config import load_config
from tests.support import ROOT


def parse(url, **settings):
    return parse_address(url, MqttSettings(**settings), wildcards=True)


@pytest.mark.parametrize(
    ("url", "broker", "topic"),
    [
        ("mqtt://host/ward/+/rr", "mqtt://host:1883", "ward/+/rr"),
        ("MQTTS://host/#", "mqtts://host:8883", "#"),
        ("mqtt://me@[::1]:99/ward/#?unit=s", "mqtt://[::1]:99", "ward/#"),
        ("mqtt://host:1/ward/%23", "mqtt://host:1", "ward/#"),
        ("mqtt://host:1//a%40b/bed 1", "mqtt://host:1", "/a@b/bed 1"),
    ],
)
def test_urls(url, broker, topic):
    assert (parse(url).broker, parse(url).topic) == (broker, topic)


def test_the_query_is_laid_over_the_table():
    url = "mqtt://a%40b@h/#?field=d[].x+y&unit=1/1024s&max_streams=7&persistent=false"
    assert parse(url, unit="s", keepalive_s=9).settings == MqttSettings(
        username="a@b", field="d[].x+y", unit="1/1024s", max_streams=7, persistent=False,
        keepalive_s=9,
    )  # fmt: skip


def test_an_empty_value_clears_a_key_and_the_last_of_a_key_wins():
    settings = parse("mqtt://h/a?field=&unit=s&unit=ms&max-streams=7", field="x").settings
    assert settings == MqttSettings(unit="ms", max_streams=7)


def test_words_in_the_query_ignore_letter_case_but_names_do_not():
    settings = parse("mqtt://h/a?Payload=ECG&signal=PPG&unit=MS&persistent=FALSE&field=Ir").settings
    assert settings == MqttSettings(
        payload="ecg", signal="ppg", unit="ms", persistent=False, field="Ir"
    )


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mqtt://host", "no topic"),
        ("mqtt://host:70000/a", "cannot read"),
        ("mqtt://host/a/#/b", "whole level"),
        ("mqtt://host/bed+/rr", "whole level"),
        ("mqtt://host/$share/g/a", "shared subscription"),
        ("mqtt://host/a?feild=x", "unknown option 'feild'; did you mean field"),
        ("mqtt://host/a?unit=bpm", "ms, s, us"),
        ("mqtt://host/a?max_streams=0", "1 or more"),
        ("mqtt://host/a?ca_file=x", "mqtts://"),
        ("ws://host:9001/a", "WebSockets is not supported; .* mqtt://"),
        ("mqtt://host/a?rate_hz=50", "rate_hz"),
        ("mqtt://host/a?field=data[].hr", "heart rate"),
    ],
)
def test_mistakes_are_named(url, words):
    with pytest.raises(InputError, match=words):
        parse(url)


@given(st.text("1a/?#@:& ", max_size=4), st.text("1a/?#@:& ", max_size=4))
def test_a_password_in_the_url_is_refused_and_never_quoted(before, after):
    secret = f"{before}hunter2{after}"
    for url in (f"mqtt://me:{secret}@host/a", f"mqtt://me@host/a?password={secret}"):
        for read in (parse, lambda url: OutputSettings(mqtt_url=url)):
            with pytest.raises(InputError, match="RRWATCH_MQTT_PASSWORD") as refusal:
                read(url)
            assert "hunter2" not in str(refusal.value)


def test_a_session_id_is_the_same_in_every_version_and_differs_by_subscription():
    assert session_id(parse("mqtt://h/a/+")) == "rrwatch-8aa98698737963"
    assert session_id(parse("mqtt://h/a/+?max_streams=9")) == session_id(parse("mqtt://h/a/+"))
    urls = ["mqtt://h/a/+", "mqtt://h/a/#", "mqtt://me@h/a/+", "mqtt://h/a/+?field=x"]
    assert len({session_id(parse(url)) for url in urls}) == len(urls)
    assert session_id(parse("mqtt://h/a?client_id=east")) == "east"


def test_no_url_gives_an_onlooker_a_session():
    assert session_id(parse("mqtt://h/a?persistent=true&client_id=x", persistent=False)) is None


def test_the_example_shows_every_key_with_its_default():
    path = ROOT / "configs/mqtt.toml"
    config, table = load_config(path), tomllib.loads(path.read_text())
    assert (config.mqtt, config.outputs) == (MqttSettings(), OutputSettings())
    assert set(MqttSettings.__struct_fields__) - set(table["mqtt"]) == {"unit", "rate_hz", "signal"}
    assert set(OutputSettings.__struct_fields__) == set(table["outputs"])
    assert [parse(url).topic for url in config.sources] == ["ward/+/rr"]


def test_settings_and_unused_outputs_load_nothing_heavy():
    script = (
        "import sys, adapters.settings as s, adapters.outputs as o;"
        "print(o.open_outputs(s.SourceSettings()), {'aiomqtt', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[] set()\n"
