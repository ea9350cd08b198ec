"""Devices on serial ports: reading them, and standing in for them."""
