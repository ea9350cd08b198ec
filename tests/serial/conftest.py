import os

import pytest

from tests.serial.devices import Device


@pytest.fixture
def device(tmp_path):
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no ptys")
    device = Device(tmp_path / "ttyECG")
    yield device
    device.unplug()
