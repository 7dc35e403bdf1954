"""Keeping users' text as text, on a terminal and in a spreadsheet."""

import re

LOG_FORMAT = "%(asctime)s %(levelname)s %(name)s: %(message)s"

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def printable(text: object) -> str:
    """One line, with control characters spelt out."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def encodable(text: str) -> str:
    """Valid UTF-8: a byte that Python could not decode, as in a file's name, is spelt out."""

    def spelt(match: re.Match[str]) -> str:
        code = ord(match[0])
        return f"\\x{code - 0xDC00:02x}" if 0xDC80 <= code <= 0xDCFF else f"\\u{code:04x}"

    return _SURROGATE.sub(spelt, text)


def shortened(text: str, length: int = 2000) -> str:
    """One line of valid UTF-8, with its end cut off if it is longer than that."""
    line = encodable(" ".join(text.split()))
    return line if len(line) <= length else f"{line[: length - 3]}..."


def spreadsheet_text(text: str) -> str:
    """With a leading apostrophe, if a spreadsheet would otherwise run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
