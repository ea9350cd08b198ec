"""Sampled signals, and the beats in those that are ECG."""
