"""Opens a port with pyserial, and puts its failures into words that name the fix."""

import errno
import os
import sys
from pathlib import Path

from serial import Serial

from monitor.errors import InputError

# A port that has gone raises SerialException (an OSError) or termios.error, depending on the call.
if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)

# On Windows the cause is only in the message, and "access is denied" means that the port is in use.
WINDOWS_CAUSES = {"FileNotFoundError(": errno.ENOENT, "PermissionError(": errno.EBUSY}


def open_port(port: str, baud: int, timeout_s: float, write_timeout_s: float | None) -> Serial:
    try:
        # Two readers of one port would each get half of the bytes.
        return Serial(port, baud, timeout=timeout_s, write_timeout=write_timeout_s, exclusive=True)
    except PORT_ERRORS as error:
        raise InputError(explain(port, error)) from None
    except ValueError as error:
        raise InputError(f"cannot open {port} at {baud} baud ({error}); check baud=") from None


def explain(port: str, error: Exception) -> str:
    on_windows = (code for text, code in WINDOWS_CAUSES.items() if text in str(error))
    code = getattr(error, "errno", None) or next(on_windows, None)
    if code == errno.ENOENT and port.startswith("dev/"):
        return f"{port} does not exist; a path needs three slashes: serial:///{port}"
    if code == errno.ENOENT:
        return f"{port} does not exist; plug the device in, or find its port with `rrwatch ports`"
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{port} is busy; close the program that has it open, such as a serial monitor"
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {port}; join the group that owns it, usually with "
            "`sudo usermod -aG dialout $USER`, and log in again"
        )
    if Path(port).exists() and not Path(port).is_char_device():
        return f"{port} is not a serial port; give a file as it is, without serial://"
    return f"cannot open {port} ({os.strerror(code) if code else error}); check `rrwatch ports`"


def is_numbered_pty(port: str) -> bool:
    """Once closed, such a name passes to the next terminal window, which is not ours to read."""
    return port.startswith("/dev/pts/") or (sys.platform == "darwin" and "/dev/ttys" in port)
