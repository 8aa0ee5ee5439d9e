"""Whatever stops a writer, the files are all old or all new, and the user's own are left alone."""

import itertools
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from diffls import InputError, writing

OLD = {"results.json": b"1", "kept.csv": b"2", "gone.csv": b"3"}
NEW = {"results.json": b"4", "kept.csv": b"5", "added.csv": b"6"}
MINE = {"notes.txt": b"mine", "drafts/paper.tex": b"mine too"}

# Each child is killed just before one more of its file operations than the last.
KILLER = """
import itertools, os, signal, sys
from pathlib import Path
from diffls import writing

def kill_before(number):
    operations = itertools.count()
    def hook(event, arguments):
        if event.startswith(("open", "os.", "shutil.")) and event != "os.kill":
            if next(operations) == number:
                os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(hook)

def refuse(*arguments):
    raise PermissionError

for number in itertools.count():
    folder = Path(str(number))
    (folder / "drafts").mkdir(parents=True)
    for name, content in {before}.items():
        (folder / name).write_bytes(content)
    if not os.fork():
        kill_before(number)
        {write}
        os._exit(0)
    if (status := os.waitstatus_to_exitcode(os.wait()[1])) != -signal.SIGKILL:
        sys.exit(status)
"""
can_kill = pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs fork and SIGKILL")


def killed_at_each_operation(place, before, write):
    code = KILLER.format(before=before | MINE, write=write)
    subprocess.run([sys.executable, "-c", code], cwd=place, check=True)
    return sorted(place.iterdir(), key=lambda folder: int(folder.name))


def shown(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {x.as_posix(): (folder / x).read_bytes() for x in paths if x.parts[0][0] != "."}


def is_tidy(folder):
    return not any(x.is_symlink() or x.name.startswith(".") for x in folder.iterdir())


@can_kill
@pytest.mark.parametrize("old", [OLD, {}], ids=["again", "first"])
def test_a_kill_at_any_moment_leaves_one_whole_set(tmp_path, old):
    folders = killed_at_each_operation(
        tmp_path, old, f"writing.replace_files(folder, {NEW}, {old})"
    )
    states = [state for state, _ in itertools.groupby(map(shown, folders))]
    assert len(folders) > 20 and states == [old | MINE, NEW | MINE]
    for folder in folders:
        writing.replace_files(folder, {"results.json": b"7"}, shown(folder).keys() - MINE.keys())
        assert shown(folder) == {"results.json": b"7"} | MINE and is_tidy(folder)


@can_kill
def test_a_kill_leaves_a_single_file_whole(tmp_path):
    write = "writing.replace_file(folder / 'fit', b'new')"
    folders = killed_at_each_operation(tmp_path, {"fit": b"old"}, write)
    states = [state for state, _ in itertools.groupby(map(shown, folders))]
    assert states == [{"fit": b"old"} | MINE, {"fit": b"new"} | MINE]


@pytest.mark.slow
@can_kill
def test_without_links_a_kill_mixes_nothing_and_loses_nothing(tmp_path):
    write = f"os.symlink = os.link = refuse; writing.replace_files(folder, {NEW}, {OLD})"
    for folder in killed_at_each_operation(tmp_path, OLD, write):
        files, hidden = shown(folder), {x.name: x.read_bytes() for x in folder.glob(".*/old/*")}
        assert any(MINE.items() <= files.items() <= (x | MINE).items() for x in (OLD, NEW))
        assert files == NEW | MINE or hidden | files == OLD | MINE or hidden == OLD
    assert files == NEW | MINE and is_tidy(folder)


@pytest.mark.parametrize("has_links", [True, False])
def test_an_error_at_any_move_leaves_the_old_set(tmp_path, monkeypatch, has_links):
    move = Path.replace

    def refuse(*arguments):
        raise PermissionError

    def failing(source, target):
        if next(moves) == number:
            raise KeyboardInterrupt
        return move(source, target)

    if not has_links:
        monkeypatch.setattr(Path, "symlink_to", refuse)
    for number in range(9 if has_links else 5):
        writing.replace_files(tmp_path, OLD)
        with monkeypatch.context() as patch:
            moves = itertools.count()
            patch.setattr(Path, "replace", failing)
            with pytest.raises(KeyboardInterrupt):
                writing.replace_files(tmp_path, NEW, OLD)
        assert shown(tmp_path) == OLD and is_tidy(tmp_path), number


@can_kill
def test_a_private_file_stays_private_and_a_link_stays_a_link(tmp_path):
    (tmp_path / "fit").touch(0o600)
    (tmp_path / "latest").symlink_to("fit")
    writing.replace_file(tmp_path / "latest", b"new")
    assert (tmp_path / "fit").read_bytes() == b"new" and (tmp_path / "latest").is_symlink()
    assert (tmp_path / "fit").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("folder", "name", "cause"),
    [
        ("file/in", "a", "not a folder"),
        (".", "folder", "is a folder"),
        (".", "a" * 300, "too long"),
    ],
)
def test_a_place_that_cannot_be_written_is_refused(tmp_path, folder, name, cause):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match=cause):
        writing.require_writable("--out", tmp_path / folder, [name])


# What a kill would leave is what the folder holds just before each of a command's file operations.
WATCHER = """
import json, sys
from pathlib import Path
from diffls.cli import app

states, looking = [], []

def look(event="open", arguments=()):
    if event in ("open", "os.rename", "os.remove", "os.truncate") and not looking:
        looking.append(event)
        paths = [*Path("out").iterdir(), *Path("fits").iterdir()]
        state = {str(x): hash(x.read_bytes()) for x in paths if x.is_file()}
        if state not in states:
            states.append(state)
        looking.clear()

run = ["run", "study.toml", "--out", "out", "--save", "fits/fit.diffls"]
app(run, standalone_mode=False)
Path("study.toml").write_text(Path("study.toml").read_text().replace("cost + mode", "cost"))
sys.addaudithook(look)
app(run, standalone_mode=False)
look()
Path("states.json").write_text(json.dumps(states))
"""


@pytest.mark.slow
@can_kill
def test_a_run_changes_its_results_in_one_step_and_its_saved_fit_in_another(tmp_path):
    trips = [f"{k},bus,{k % 3},{k % 2}\n{k},car,{k % 5},{1 - k % 2}\n" for k in range(20)]
    (tmp_path / "trips.csv").write_text("trip,mode,cost,chosen\n" + "".join(trips))
    (tmp_path / "study.toml").write_text(
        'data.file = "trips.csv"\n[model]\nkind = "conditional-logit"\nchoice = "chosen"\n'
        'situation = "trip"\nalternative = "mode"\nterms = "cost + mode"'
    )
    subprocess.run([sys.executable, "-c", WATCHER], cwd=tmp_path, check=True, capture_output=True)
    old, between, new = json.loads((tmp_path / "states.json").read_text())
    assert between == new | {"fits/fit.diffls": old["fits/fit.diffls"]} and old.keys() == new.keys()


def test_another_programs_list_of_files_is_not_taken_for_earlier_results(tmp_path):
    from diffls.study.folders import Outputs

    (tmp_path / "results.json").write_text(json.dumps({"versions": {}, "files": ["survey.csv"]}))
    with pytest.raises(InputError, match="would overwrite"):
        Outputs(tmp_path).write({"results.json": "{}"}, {}, True)
