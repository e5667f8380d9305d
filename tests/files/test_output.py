"""The one atomic writer, which run folders, reports and result files share."""

import os
import sys
import time
from pathlib import Path

import pytest

from csgtorch.files.output import replace_file, replacing
from tests.sweeping import QUICK, sweep

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

FILE = Path("file")


@pytest.mark.skipif(sys.platform == "win32", reason="uses symbolic links and POSIX modes")
@pytest.mark.parametrize("locked", [False, True])
def test_links_and_modes_are_kept(locked):
    FILE.touch(mode=0o600)
    Path("link").symlink_to(FILE)
    replace_file(Path("link"), [b"a", b"b"], locked=locked)
    assert Path("link").is_symlink()
    assert (FILE.read_bytes(), FILE.stat().st_mode & 0o777) == (b"ab", 0o600)


def test_a_failed_write_leaves_the_old_file_and_no_draft():
    FILE.write_bytes(b"old")
    with pytest.raises(ZeroDivisionError):
        replace_file(FILE, (bytes(1 // divisor) for divisor in (1, 0)))
    assert (list(Path().iterdir()), FILE.read_bytes()) == ([FILE], b"old")


def test_two_writers_without_a_lock_have_their_own_drafts():
    with replacing(FILE) as draft:
        draft.write_bytes(b"last")
        replace_file(FILE, b"first")
    assert FILE.read_bytes() == b"last"


@pytest.mark.parametrize(("durable", "expected"), [(True, [(3, False)]), (False, [])])
def test_the_whole_draft_is_synced_before_the_rename(durable, expected, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_size, FILE.exists()))
    )
    replace_file(FILE, b"new", durable=durable)
    assert synced == expected


def test_a_rename_that_windows_refuses_is_retried_for_a_while(monkeypatch):
    rename, refusals = Path.replace, [PermissionError()] * 3

    def refusing(draft, path):
        if refusals:
            raise refusals.pop()
        return rename(draft, path)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    replace_file(FILE, b"new")
    refusals += [PermissionError()] * 100
    with pytest.raises(PermissionError):
        replace_file(FILE, b"newer")
    assert FILE.read_bytes() == b"new"


def test_a_sweep_recovers_from_the_drafts_of_a_killed_one():
    Path("out/games").mkdir(parents=True)
    for name in ".sweep.lock", "manifest.json.part", "games/n5-m2-r5.json.part":
        Path("out", name).write_bytes(b"{")
    assert len(sweep("-n", 5, *QUICK)) == 12
    assert not list(Path("out").rglob("*.part"))
