"""Readers for files. Each returns a `Recording`, or raises `InputError`."""
