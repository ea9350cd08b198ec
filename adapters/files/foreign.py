"""Recognises files that no reader takes, and says what to do with them."""

import re

from adapters.files.disk import looks_like_web_page
from adapters.files.text import decode
from monitor.errors import InputError

SAVE_AS_CSV = "save its sheet as CSV"
SIGNATURES = (
    (
        rb"PK\x03\x04.*(xl/|Content_Types|opendocument)",
        f"a spreadsheet (.xlsx, .ods); {SAVE_AS_CSV}",
    ),
    (rb"\xd0\xcf\x11\xe0", f"an Excel workbook (.xls); {SAVE_AS_CSV}"),
    (rb"PK\x03\x04", "a zip archive; unpack it, and name a file inside it"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!", "compressed; unpack it first"),
    (rb"%PDF", "a PDF; export the intervals as text or CSV"),
    (rb"\{\\rtf", "rich text (RTF); save it as plain text"),
    (rb"MATLAB \d|\x89HDF|\x93NUMPY", "a MATLAB, HDF5 or NumPy file; save the series as text"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data; run git lfs pull"),
    (rb"(\xef\xbb\xbf)?\s*<\?xml(?!.*<html)", "XML; export the intervals as text, CSV or FIT"),
)
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def refuse_foreign(opening: bytes, label: str, must_be_text: bool) -> None:
    for signature, advice in SIGNATURES:
        if re.match(signature, opening, re.DOTALL):
            raise InputError(f"{label} is {advice}")
    if looks_like_web_page(opening):
        raise InputError(f"{label} is a web page (HTML), not data; download the file again")
    text = decode(opening)
    # A serial log may open with a few stray bytes.
    if must_be_text and len(CONTROL_CHARACTERS.findall(text)) > len(text) / 50:
        raise InputError(
            f"{label} is binary, and not EDF or FIT; export the intervals as text, or for a WFDB "
            "record, put its .hea file beside it and name that"
        )
