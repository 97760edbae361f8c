"""Users' names in the specs that lossalloc writes."""

import re


def quoted(text: str) -> str:
    """As a YAML scalar that is read back as this very text."""
    if re.fullmatch(r"[0-9]+(-[0-9]+)?", text):
        return text
    marks = (c if c.isprintable() and c != "\\" else c.encode("unicode_escape").decode() for c in text)
    return '"' + "".join(marks).replace('"', '\\"') + '"'
