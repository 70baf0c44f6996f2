"""Two runs never share a journal, and what is read back from one is checked."""

import os
import threading
from pathlib import Path

import pytest
from support import run

from cepmd.batch.journal import Journal, digest
from cepmd.errors import CepmdError
from cepmd.io.atomic import outliving, write_file


def interrupted(path):
    with pytest.raises(KeyboardInterrupt), Journal(path, digest(), False) as journal:
        journal.add(digest(1), b"one")
        raise KeyboardInterrupt


def test_a_second_run_on_the_same_output_is_refused(corpus):
    interrupted(path := Path(".out.journal"))
    command = f"mdrecog -j 1 --model {corpus}/model {corpus}/test/test00.wav -i out"
    with Journal(path, digest(), True) as journal:
        for again in (command, f"{command} --resume"):
            assert "another run is writing the same output" in run(again, 1).errors[0]
        assert journal[digest(1)] == b"one"
    assert not os.listdir()


def test_a_journal_that_changes_under_its_reader_is_an_error():
    interrupted(path := Path("journal"))
    with pytest.raises(CepmdError, match="it changed"), Journal(path, digest(), True) as journal:
        os.truncate(path, path.stat().st_size - 1)
        journal[digest(1)]


def test_a_run_that_keeps_nothing_leaves_things_as_they_were():
    interrupted(kept := Path("journal"))
    for path in (kept, Path("new/folder/journal")):
        with pytest.raises(KeyboardInterrupt), Journal(path, digest(), False):
            raise KeyboardInterrupt
    assert os.listdir() == ["journal"]
    with Journal(kept, digest(), True) as journal:
        assert journal[digest(1)] == b"one"


def test_an_old_file_is_replaced_at_once_and_freed_by_another_thread(monkeypatch):
    write_file("f", "old")
    closers, closed, close = [], threading.Event(), os.close

    def watched(descriptor):
        if not os.fstat(descriptor).st_nlink:
            closers.append(threading.current_thread())
            closed.set()
        close(descriptor)

    monkeypatch.setattr(os, "close", watched)
    with outliving("f"):
        write_file("f", "new")
        assert Path("f").read_text() == "new" and not closers
    assert closed.wait(30) and threading.current_thread() not in closers
