"""What `step` prints is the same in any locale."""

import io
import json
import sys
from pathlib import Path

import pytest
from live.commands import COMMAND, FLAGS, TOWN, exit_code

NAME = "Zürich 水"


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "utf-8"])
@pytest.mark.parametrize("as_json", [True, False])
def test_names_come_through_a_pipe(as_json, encoding, town, monkeypatch):
    text = TOWN.replace('"vale"', f'"{NAME}"').replace(".vale]", f'."{NAME}"]')
    Path("town.toml").write_text(text, encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe := io.BytesIO(), encoding))
    assert exit_code(*COMMAND, *FLAGS, "--time", 0, *["--json"] * as_json) == 0
    sys.stdout.flush()
    printed = pipe.getvalue().decode("utf-8")
    names = json.loads(printed)["set_points"][0] if as_json else printed.split(",")
    assert f"supply:{NAME}" in names
