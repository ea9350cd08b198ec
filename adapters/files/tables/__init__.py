"""Splits text into rows and columns. Nothing here does I/O."""
