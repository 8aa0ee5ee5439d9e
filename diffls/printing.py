"""Text that any terminal or pipe can take."""

import re
import sys
import unicodedata

from diffls.errors import inert

_STAND_INS = {
    **dict.fromkeys("─−–", "-"),
    **dict.fromkeys("×·", "*"),
    "²": "^2",
    "≤": "<=",
    "≥": ">=",
    "√": "sqrt ",
    "€": "EUR ",
    "£": "GBP ",
    "¥": "JPY ",
}


def printable(text: str) -> str:
    """With stand-ins for what standard output cannot encode, as on Windows in a pipe."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def encodable(found: re.Match[str]) -> str:
        return found[0] if found[0].encode(encoding, "ignore") else _stand_in(found[0])

    return re.sub(r"[^\x00-\x7f]", encodable, inert(text))


def _stand_in(character: str) -> str:
    if character in _STAND_INS:
        return _STAND_INS[character]
    if (name := unicodedata.name(character, "")).startswith("GREEK"):
        return name.split()[-1].lower()
    if (plain := unicodedata.normalize("NFKC", character)).isascii():
        return plain
    return character.encode("ascii", "backslashreplace").decode()
