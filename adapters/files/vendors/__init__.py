"""Interval files that are not plain tables."""
