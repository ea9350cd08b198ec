"""Fills the kernel cache, so that tests running side by side do not each compile the same."""

from monitor import ward
from monitor.intake import detection
from monitor.settings import EngineSettings

ward.load_kernels(EngineSettings())
detection.load_kernels("ecg")
