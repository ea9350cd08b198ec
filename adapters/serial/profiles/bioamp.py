"""The BioAmp sketches: a sample a line, or `signal,peak`. The sketch's own peaks are not used."""

from adapters.serial.profiles.ecg_text import ECG_TEXT_OPTIONS, ArduinoEncoder, EcgTextParser
from adapters.serial.profiles.profile import Profile

BIOAMP = Profile(
    "BioAmp sketch",
    "ecg",
    EcgTextParser,
    ArduinoEncoder,
    bauds=(115200,),
    options=ECG_TEXT_OPTIONS,
    rate_hz=125,
)
