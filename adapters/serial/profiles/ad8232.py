"""SparkFun's sketch for the AD8232: an ADC number a line, or `!` while a lead is off.

It has no timer. It prints as fast as 9600 baud allows: 192 lines a second at three digits a line.
"""

from adapters.serial.profiles.ecg_text import ECG_TEXT_OPTIONS, ArduinoEncoder, EcgTextParser
from adapters.serial.profiles.profile import Profile

AD8232 = Profile(
    "SparkFun AD8232 sketch",
    "ecg",
    EcgTextParser,
    ArduinoEncoder,
    bauds=(9600,),
    options=ECG_TEXT_OPTIONS,
    rate_hz=192,
    clocked=False,
)
