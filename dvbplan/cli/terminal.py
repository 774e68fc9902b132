"""Users' text on a terminal."""

import re

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """`text` with the characters that a terminal would obey spelt out."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)
