"""`rrwatch ports`."""


def ports() -> None:
    """List this computer's serial ports."""
    from serial.tools.list_ports import comports

    for port in sorted(comports()):
        print(f"{port.device}\t{port.description}")
