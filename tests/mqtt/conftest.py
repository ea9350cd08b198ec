import pytest

from tests.mqtt.broker import Broker


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


@pytest.fixture(autouse=True)
def no_settings_from_the_environment(monkeypatch):
    monkeypatch.delenv("RRWATCH_MQTT_PASSWORD", raising=False)
    monkeypatch.setenv("no_proxy", "*")
