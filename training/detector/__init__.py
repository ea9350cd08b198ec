"""Fits the two networks of the ECG beat detector."""
