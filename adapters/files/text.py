"""Decodes text, however it was saved."""

import codecs

# UTF-32's marks begin like UTF-16's, so they come first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(data: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    opening = data[:200]
    for zeros, encoding in ((opening[1::2], "utf-16-le"), (opening[::2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every code page; only titles can differ
    return "utf-8"


def decode(data: bytes) -> str:
    """The text, with every kind of line end made `\\n`."""
    text = data.decode(encoding_of(data), errors="replace")
    return _with_plain_ends(text).rstrip("\x1a")


class LineDecoder:
    """Decodes text that arrives in pieces, split anywhere, to the lines that `decode` gives."""

    def __init__(self, opening: bytes) -> None:
        encoding = encoding_of(opening)
        # Whether 8-bit text is UTF-8 may only show later, so it is decoded a line at a time.
        self._is_8_bit = not encoding.startswith(("utf-16", "utf-32"))
        characters = codecs.getincrementaldecoder("latin-1" if self._is_8_bit else encoding)
        self._characters = characters("replace")
        self._after_return = False
        self.rest = ""
        """The line that has not ended yet."""

    def push(self, data: bytes, last: bool = False) -> list[str]:
        if text := self._characters.decode(data, last):
            # A line is passed on at its CR, without waiting to see whether LF follows.
            self.rest += text.removeprefix("\n") if self._after_return else text
            self._after_return = text.endswith("\r")
        *lines, self.rest = _with_plain_ends(self.rest).split("\n")
        if last:
            lines.append(self.rest.rstrip("\x1a"))
        if not self._is_8_bit:
            return lines
        return [line if line.isascii() else decode(line.encode("latin-1")) for line in lines]


def _with_plain_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
