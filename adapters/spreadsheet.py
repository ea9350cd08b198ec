"""Keeps users' text as text when a CSV file is opened in a spreadsheet."""

import re

# A spreadsheet runs a cell that opens with one of these. It may also split cells at a semicolon or
# a tab, depending on its language, so those count as openings too.
FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def as_text(text: str) -> str:
    """`text`, with an apostrophe before anything that a spreadsheet would take for a formula."""
    return FORMULA_START.sub(r"\1'", text)
