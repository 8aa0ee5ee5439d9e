"""Which character separates a text file's fields, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence

from diffls.data.files.cells import is_number

SEPARATORS = "\t;|,"
SAMPLED_LINES = 200


def declared(text: bytes) -> tuple[str | None, bytes]:
    """The separator that a first line for Excel gives, and the text with that line emptied."""
    if found := re.match(rb'(?i)"?sep=([\t -~])"?[,;\t]*(?=\n)', text):
        return found[1].decode(), text[found.end() :]
    return None, text


def separator_of(sample: str) -> str:
    """The one that most lines have equally often. A comma may be a decimal sign, so it yields."""
    bare = re.sub(r'"[^"]*"', '""', sample)
    lines = [line for line in bare.split("\n") if line.strip(SEPARATORS + " ")][:SAMPLED_LINES]
    if _has_spaces_between_fields(lines):
        return " "
    agreeing = {separator: _agreeing(lines, separator) for separator in SEPARATORS}
    if not any(agreeing.values()):
        return ","
    best = max(SEPARATORS, key=lambda x: len(agreeing[x]) * (0.9 if x == "," else 1))
    # A sign within every row's cells, as in "care;retail", is absent from the header above them.
    first = agreeing[best][0]
    for other, places in agreeing.items():
        from_header = range(first - 1, min(first + 2, len(lines)))
        if 2 * len(places) > len(lines) and set(from_header) <= set(places):
            return other
    return best


def _agreeing(lines: Sequence[str], separator: str) -> list[int]:
    """The places of the lines that have it as often as most do."""
    counts = [line.count(separator) for line in lines]
    usual = Counter(filter(None, counts)).most_common(1)
    return [place for place, number in enumerate(counts) if usual and number == usual[0][0]]


def _has_spaces_between_fields(lines: Sequence[str]) -> bool:
    """As R's write.table has, and not as one column of names or of numbers such as 1 200."""
    if len(lines) < 2:
        return False
    header, *rows = ([cell for cell in line.split(" ") if cell] for line in lines)
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    has_row_names = usual == len(header) + 1 and (len(header) > 1 or header[0] == '""')
    if usual < 2 or not (usual == len(header) or has_row_names):
        return False
    cells = {cell for row in rows for cell in row}
    words = {cell for cell in cells if not is_number(cell)}
    if any(separator in word for word in (*header, *words) for separator in SEPARATORS):
        return False
    return ('""' in cells or words != cells) and not all(map(is_number, lines[1:]))
