"""Says why a connection failed, and what to do about it."""

import socket
import ssl

from aiomqtt import MqttCodeError

from adapters.mqtt.address import Address
from adapters.mqtt.settings import PASSWORD_VARIABLE
from monitor.errors import InputError

LOGIN_REFUSED = (134, 135)  # paho's codes for "bad user name or password" and "not authorized"


def cannot_connect(address: Address, error: Exception) -> InputError:
    return InputError(f"cannot connect to {address.broker}: {_cause_and_fix(address, error)}")


def _cause_and_fix(address: Address, error: Exception) -> str:
    if isinstance(error, MqttCodeError):
        if error.rc in LOGIN_REFUSED:
            return (
                f"it refused the login; give the user as {address.scheme}://USER@host/topic, and "
                f"the password in {PASSWORD_VARIABLE} or password_file"
            )
        return f"it refused us ({error.rc}); see the broker's log, and check client_id"
    # aiomqtt keeps only the text of the error that it replaces.
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    if isinstance(cause, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({cause.verify_message}); set ca_file to the "
            "authority that signed it, and use the host name that it was made for"
        )
    if isinstance(cause, socket.gaierror | UnicodeError):
        return "there is no such host; check the name"
    words = getattr(cause, "strerror", None) or cause
    if isinstance(cause, OSError) and not isinstance(cause, ssl.SSLError | ConnectionResetError):
        return f"{words}; check the host and port, and that the broker is running"
    if address.tls:
        return (
            f"{words}; if it asks for a client certificate, set cert_file and key_file, "
            "and if this port has no TLS, use mqtt://"
        )
    return f"{words}; check that this is the broker's port, and if it has TLS, use mqtts://"
