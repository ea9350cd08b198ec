"""Benchmarks. `python -m benchmarks DATA_FOLDER` runs those behind docs/performance.md."""
