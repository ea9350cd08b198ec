"""The outside world: sources of beats, and outputs for events. Private; import `rrwatch`."""
