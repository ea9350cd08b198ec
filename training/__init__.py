"""Rebuilds the rhythm rule's weights: `python -m training DATA_FOLDER`."""
