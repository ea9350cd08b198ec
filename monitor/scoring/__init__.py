"""Scores alerts against rhythm labels, and searches for thresholds."""
