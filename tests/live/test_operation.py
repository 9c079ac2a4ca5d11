"""The guide to operation, command by command."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
from live.commands import exit_code
from test_docs import ROOT, blocks


def test_the_guide_runs_from_the_export_to_the_cron_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = []
    for language, title, text in blocks(ROOT / "docs" / "operation.md"):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        for command in re.findall(r"tnc-pyomo (step [^>\n]+)", text):
            assert exit_code(*shlex.split(command)) == 0
            printed.append(capsys.readouterr().out)
    again = "step plant.toml --state state.json --readings export.csv --json"
    assert exit_code(*shlex.split(again)) == 0
    first, second, cron, as_json = *printed, capsys.readouterr().out
    assert first.splitlines()[1].startswith("0.0,2022-07-04T00:00:00+02:00")
    assert second == cron
    answer, table = json.loads(as_json), pd.read_csv("set-points.csv")
    assert (answer["time"], answer["flags"]) == ("2022-07-04T02:00:00+02:00", [])
    assert list(table["status"]) == ["ok"] * 4
    plan = pd.DataFrame(answer["plan"]).set_index("t")
    assert plan.loc[:6, "inflow"].mean() > 2 * plan.loc[7:21, "inflow"].mean()  # nights are cheap
