"""What commands send to a terminal, and down a pipe."""

import io
import sys
from pathlib import Path

import pytest

from diffls import terminal
from diffls.cli import app

TITLE = "\x1b]0;mine\x07"
"""Would set a terminal's title."""
IN_TOML = r"\u001b]0;mine\u0007"
UNITS = "name,married,children,earnings_1,earnings_2,other_income\n{},0,0,1,0,0\n"


class Screen(io.TextIOWrapper):
    def isatty(self):
        return True


@pytest.fixture
def output(tmp_path, monkeypatch):
    """Runs a command, and gives the bytes of both its streams."""
    monkeypatch.chdir(tmp_path)

    def of_command(*words, stream=Screen, encoding="utf-8"):
        sent = io.BytesIO()
        out = stream(sent, encoding, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", out)
            with pytest.raises(SystemExit):
                app(list(words))
        return sent.getvalue()

    return of_command


@pytest.mark.parametrize(
    "words",
    [
        ("tax", "none", "units.csv"),
        ("systems", "taxes.toml"),
        ("check", "study.toml"),
        ("new", "mroz", TITLE),
        ("run", "study.toml", "--data", TITLE),
    ],
    ids=lambda words: words[0],
)
@pytest.mark.skipif(sys.platform == "win32", reason="names a folder with a control code")
def test_no_command_passes_on_a_control_code(output, words):
    Path("units.csv").write_text(UNITS.format(TITLE))
    Path("taxes.toml").write_text(f'description = "{IN_TOML}"\ntax = "0.1 * income"')
    Path("trips.csv").write_text(f"trip,mode,chosen\n1,{TITLE},1\n1,bus,0\n2,{TITLE},0\n2,bus,1")
    Path("study.toml").write_text(
        f'title = "{IN_TOML}"\ndata.file = "trips.csv"\n[model]\nkind = "conditional-logit"\n'
        'choice = "chosen"\nsituation = "trip"\nalternative = "mode"\nterms = "mode"'
    )
    shown = output(*words)
    assert b"\x1b]" not in shown and rb"\x1b]0;mine\x07" in shown


@pytest.mark.parametrize("is_terminal", ["1", "0"])
def test_nor_does_the_progress(capsys, monkeypatch, is_terminal):
    monkeypatch.setenv("TTY_COMPATIBLE", is_terminal)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.shown_progress() as progress:
        progress(f"Simulating {TITLE}", 0, 1)
    assert "\x1b]" not in (shown := capsys.readouterr().err) and "mine" in shown


def test_piped_data_are_utf_8_and_unaltered_whatever_the_locale(output):
    Path("units.csv").write_text(UNITS.format(f"Łucja{TITLE}"), "utf-8")
    piped = output("tax", "none", "units.csv", stream=io.TextIOWrapper, encoding="cp1252")
    assert piped.decode().splitlines()[1].startswith(f"Łucja{TITLE},")


def test_a_screen_that_lacks_a_letter_gets_its_code(output):
    Path("units.csv").write_text(UNITS.format("Łucja"), "utf-8")
    assert rb"\u0141ucja" in output("tax", "none", "units.csv", encoding="cp1252")
