"""The work behind the offline commands: `analyze`, and the stand-ins for PhysioNet's programs."""
