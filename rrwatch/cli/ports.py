"""`rrwatch ports`."""

import logging

log = logging.getLogger("rrwatch")


def ports() -> None:
    """List this computer's serial ports, each with a URL to monitor it by."""
    from adapters.serial.address import format_url
    from adapters.serial.discovery import find_ports
    from adapters.serial.profiles import PROFILES

    found = find_ports()
    for port in found:
        url = format_url(port.name, {"profile": "ecg-text"})
        print(f'"{url}"  # {port.description}')
    if found:
        log.info("Give one to `rrwatch run`, with your device's profile: %s", ", ".join(PROFILES))
    else:
        log.info("No serial ports were found. Plug the device in, with a cable that carries data.")
        log.info('To rehearse without one: rrwatch publish RECORD "serial://pty?profile=ecg-text"')
