"""Bokeh pages that show the streams. Private; import `rrwatch` instead."""
