"""What was released stays. `interface.json` was written from the release, and only ever grows."""

import json

import pytest

from tests.released import interface

RELEASED = json.loads(interface.RECORD.read_text("utf-8"))


def takes_every_call(released, now):
    """Whether every call that suits the arguments `released` means the same under `now`."""

    def by_position(arguments):
        return arguments[: arguments.index("*")] if "*" in arguments else arguments

    def name(argument):
        return argument.partition("=")[0]

    order = [name(argument) for argument in by_position(released)]
    keeps_order = [name(argument) for argument in by_position(now)][: len(order)] == order
    keeps_defaults = all(argument in now for argument in released if "=" in argument)
    keeps_names = set(map(name, released)) - {"*"} <= set(map(name, now))
    needs_no_more = all(argument in [*released, "*"] for argument in now if "=" not in argument)
    return keeps_order and keeps_defaults and keeps_names and needs_no_more


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        (["a", "b=1", "*", "c=2"], True),
        (["a=0", "b=1", "c=2", "d=3"], True),
        (["b=1", "a", "*", "c=2"], False),
        (["a", "*", "b=1", "c=2"], False),
        (["a", "b=2", "*", "c=2"], False),
        (["a", "b=1", "*", "d=2"], False),
        (["a", "b=1", "*", "c=2", "d"], False),
    ],
)
def test_which_changes_of_arguments_count_as_a_break(now, holds):
    assert takes_every_call(["a", "b=1", "*", "c=2"], now) is holds


# This held an internal object. It was no method or argument, and no page named it.
WITHDRAWN = {"dl.ConditionalLogit.options"}
# These take their released arguments through a wrapper, and `test_programs.py` calls them so.
WRAPPED = ("dl.Fit", "dl.Laplace", "dl.Posterior", ".types", ".over_types")


def test_every_released_name_is_there_and_takes_its_arguments():
    now = interface.names()
    assert set(RELEASED["names"]) - set(now) == WITHDRAWN
    changed = {
        name: now[name]
        for name, arguments in RELEASED["names"].items()
        if arguments is not None
        and not name.endswith(WRAPPED)
        and (now[name] is None or not takes_every_call(arguments, now[name]))
    }
    assert changed == {}


def test_every_released_study_key_is_there_and_no_more_are_required():
    released, now = RELEASED["study_keys"], interface.study_keys()
    assert [key for key in released if key not in now] == []
    tables = {key.rpartition(".")[0] for key in released}
    required = [key for key in now if now[key] and key.rpartition(".")[0] in tables]
    assert [key for key in required if not released.get(key)] == []


def test_every_released_command_keeps_its_flags():
    now = interface.commands()
    for command, flags in RELEASED["commands"].items():
        assert set(flags) <= set(now[command]), command
