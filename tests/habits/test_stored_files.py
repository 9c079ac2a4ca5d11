"""A file that is written again stays the same file to everyone else."""

import json
import os
import stat
import subprocess
import sys

import numpy as np
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.core.stored import packed, replacing, unpacked, write_json, write_text

pytestmark = pytest.mark.skipif(os.name != "posix", reason="modes, owners and links of POSIX")
needs_root = pytest.mark.skipif(os.name != "posix" or os.geteuid(), reason="gives files away")


@pytest.fixture
def old(tmp_path):
    before = os.umask(0o027)
    (path := tmp_path / "state.json").write_bytes(b"old")
    yield path
    os.umask(before)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("is_locked", [False, True])
@pytest.mark.parametrize("wanted", [0o600, 0o664, 0o444])
def test_the_mode_stays_and_the_draft_shows_no_more(old, wanted, is_locked):
    old.chmod(wanted)
    with replacing(old, is_locked) as file:
        (draft,) = set(old.parent.iterdir()) - {old}
        assert mode(draft) & ~wanted == 0
        file.write(b"new")
    assert (mode(old), old.read_bytes()) == (wanted, b"new")
    assert list(old.parent.iterdir()) == [old]


def test_a_new_file_follows_the_umask(old):
    write_text(new := old.with_name("new"), "text")
    assert mode(new) == 0o640


@needs_root
def test_the_owner_and_the_group_stay(old):
    os.chown(old, 1234, 5678)
    write_text(old, "new")
    assert (old.stat().st_uid, old.stat().st_gid) == (1234, 5678)


@needs_root
def test_a_group_that_cannot_be_kept_hands_its_rights_to_no_other(old, monkeypatch):
    def refuse(*_):
        raise PermissionError

    os.chown(old, -1, 5678)
    old.chmod(0o664)
    monkeypatch.setattr(os, "fchown", refuse)
    write_text(old, "new")
    assert mode(old) == 0o644


def test_the_file_is_synced_before_it_appears_and_its_folder_after(old, monkeypatch):
    seen = []

    def note(descriptor):
        seen.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), old.read_bytes()))

    monkeypatch.setattr(os, "fsync", note)
    write_text(old, "new")
    assert seen == [(False, b"old"), (True, b"new")]


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_is_followed(old, exists):
    if not exists:
        old.unlink()
    (link := old.with_name("latest")).symlink_to(old.name)
    write_text(link, "new")
    assert link.is_symlink()
    assert old.read_bytes() == b"new"


def test_a_pipe_is_written_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_text(pipe, "new")
        assert reader.read() == b"new"
    assert pipe.is_fifo()


def test_a_failed_writer_leaves_the_old_file_alone(old):
    with pytest.raises(ZeroDivisionError), replacing(old) as file:
        file.write(b"half")
        raise ZeroDivisionError
    assert [path.read_bytes() for path in old.parent.iterdir()] == [b"old"]


def test_every_file_of_a_run_keeps_its_mode(tmp_path):
    run = tnc.solve(tnc.load("paper-deterministic"), method="analytic", step=0.1)
    run.save(tmp_path)
    for path in tmp_path.iterdir():
        path.chmod(0o604)
    run.save(tmp_path)
    assert {mode(path) for path in tmp_path.iterdir()} == {0o604}


def test_json_holds_any_name(old):
    write_json(old, document := {"München \udcfc": 1})
    assert json.loads(old.read_bytes().decode("utf-8")) == document


@pytest.mark.skipif(sys.platform != "linux", reason="names of files that follow the locale")
def test_names_outlast_an_ascii_locale(tmp_path):
    text = 'time.end = 2\narcs = [{from = "a", to = "Köln", delay = 1}]\n'
    text += 'demands."Köln" = {process = "deterministic", mean = 1}'
    (path := tmp_path / "Süd.toml").write_text(text, encoding="utf-8")
    code = "import sys, tnc_pyomo as t; t.solve(t.load(sys.argv[1]), method='analytic').save('.')"
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = [sys.executable, "-c", f"{code}; t.Run.load('.')", path]
    subprocess.run(command, cwd=tmp_path, env=os.environ | locale, check=True)
    run = tnc.Run.load(tmp_path)
    assert run.summary["scenario"] == "Süd"
    assert "supply:Köln" in run.to_frame()


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_packed_array_comes_back_to_the_last_bit(kind):
    array = np.array([[1 / 3, np.nan], [-np.inf, 1e-30]], dtype=kind)
    back = unpacked(json.loads(json.dumps(packed(array))))
    assert (back.dtype, back.shape, back.tobytes()) == (kind, (2, 2), array.tobytes())
