"""Presets and example configs, as commented TOML files."""
