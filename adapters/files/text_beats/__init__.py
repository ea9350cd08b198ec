"""Finds the beats in a table of intervals, beat times or ECG. Nothing here does I/O."""
