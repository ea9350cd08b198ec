"""The work behind `rrwatch evaluate` and `rrwatch tune`."""
