"""Stand-ins for PhysioNet's `mse` and `ann2rr`, which keep those programs' conventions."""
