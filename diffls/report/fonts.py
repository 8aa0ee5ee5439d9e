"""Drawing the user's own words, in scripts that Matplotlib's font lacks."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from matplotlib import font_manager
from matplotlib.text import Text

from diffls.errors import inert

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


def legible(plot: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Has a plot fall back on any installed font that has its characters."""

    @functools.wraps(plot)
    def with_fonts(*arguments: Arguments.args, **options: Arguments.kwargs) -> Drawn:
        drawn: Any = plot(*arguments, **options)
        _add_fonts(drawn.findobj(Text))
        return drawn

    return with_fonts


def _add_fonts(texts: list[Text]) -> None:
    for text in texts:
        text.set_text(inert(text.get_text()))
    unusual = {ord(x) for text in texts for x in text.get_text() if not x.isascii()}
    if not unusual:
        return
    missing = unusual - _drawn_by(font_manager.findfont(texts[0].get_fontproperties()), unusual)
    if families := _families_with(missing):
        for text in texts:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def _families_with(missing: set[int]) -> list[str]:
    """Without serifs if possible. Matplotlib's Last Resort has only a box for each character."""
    fonts = [x for x in font_manager.fontManager.ttflist if not x.name.startswith("Last Resort")]
    families = []
    for font in sorted(fonts, key=lambda x: ("Sans" not in x.name, "Mono" in x.name, x.name)):
        if not missing:
            break
        if found := _drawn_by(font.fname, missing):
            families.append(font.name)
            missing = missing - found
    return families


def _drawn_by(file: str, characters: set[int]) -> set[int]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):  # Matplotlib's list of fonts outlives those that are removed
        return set()
    return {x for x in characters if font.get_char_index(x)}
