"""Bokeh charts, shared by the live pages and the reports."""
