"""What differs on Windows, as far as any system can test it. See also tests/on_windows."""

import errno
import signal
from enum import IntEnum
from pathlib import Path

import pytest

from addopt import InputError
from addopt.runs import files
from addopt.spec import commands


def test_a_run_starts_where_console_events_count_as_signals(cli, monkeypatch):
    monkeypatch.setattr(signal, "Signals", IntEnum("Signals", {"CTRL_C_EVENT": 0, "SIGINT": 2}))
    assert cli("alpha=0.3").code == 0


@pytest.mark.parametrize(
    ("word", "quoted"),
    [(r"C:\runs\a", r"C:\runs\a"), ("my runs\\", '"my runs\\\\"'), ("a='b',c", "\"a='b',c\"")],
)
def test_words_are_quoted_for_cmd(word, quoted, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "win32")
        found = commands.for_shell(word)
    assert found == quoted


@pytest.mark.parametrize(("number", "words"), [(errno.EACCES, "Excel"), (errno.ENOSPC, "space")])
def test_a_locked_file_is_no_full_disk(number, words, monkeypatch):
    path = Path("sweep.csv")
    with monkeypatch.context() as patch, pytest.raises(InputError, match=words):
        patch.setattr("sys.platform", "win32")
        with files.writing(path):
            raise OSError(number, "refused")
