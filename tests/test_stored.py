"""Files of format 1, as a release wrote them. Every later release must open them whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tnc_pyomo as tnc

STORED = Path(__file__).parent / "stored" / "format-1"
SCENARIO = tnc.load(STORED / "scenario.toml")


@pytest.mark.parametrize(
    ("kind", "folder", "summary"),
    [
        (tnc.Run, "run", "summary.json"),
        (tnc.Study, "study", "study.json"),
        (tnc.Backtest, "backtest", "summary.json"),
    ],
)
def test_a_result_opens_whole(kind, folder, summary, tmp_path):
    result = kind.load(STORED / folder)
    stored = json.loads((STORED / folder / summary).read_text(encoding="utf-8"))
    stored.pop("series", None)
    assert result.summary.items() >= stored.items()
    assert "Süd" in str(result)
    result.save(tmp_path)
    for table in (STORED / folder).glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / table.name), pd.read_csv(table))


def test_a_controller_goes_on_as_the_stored_run_did():
    run = tnc.Run.load(STORED / "run").to_frame().set_index("t")
    controller = tnc.Controller.load(STORED / "state.json", SCENARIO)
    readings = {name: run.loc[2.0, f"demand:{name}"] for name in SCENARIO.demands}
    live = controller.step(2.0, readings).to_frame().set_index("t").drop(columns="time")
    np.testing.assert_allclose(live, run.loc[live.index, live.columns], atol=1e-6)


def test_an_interrupted_study_resumes(tmp_path):
    shutil.copy(STORED / "checkpoint.npz", tmp_path)
    resumed = tnc.study(SCENARIO, 10, step=0.25, solver="piqp", out=tmp_path, progress=False)
    stored = tnc.Study.load(STORED / "study")
    pd.testing.assert_frame_equal(resumed.to_frame(), stored.to_frame(), atol=1e-6)


def test_a_sweep_by_ipopt_that_was_interrupted_halfway_resumes(tmp_path):
    """`study.json` beside the checkpoint is what the same release gave without a break."""
    shutil.copy(STORED / "interrupted-study" / "checkpoint.npz", tmp_path)
    scenario = SCENARIO.replace(source=tnc.Source(capacity=1.15, ramp=0.4))
    options = {"step": 0.25, "seed": 3, "sweep": [5], "solver": "ipopt-bundled"}
    resumed = tnc.study(scenario, 20, out=tmp_path, progress=False, **options)
    stored = tnc.Study.load(STORED / "interrupted-study")
    pd.testing.assert_frame_equal(resumed.to_frame(), stored.to_frame(), atol=1e-6)
