"""Fits the network that labels the beats of an ECG."""
