"""Sets the papers' published results beside ours: `python -m reproduction DATA_FOLDER`."""
