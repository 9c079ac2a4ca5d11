"""Stored results: users' names stay text, and nothing is lost."""

import csv
import os

import pandas as pd
import pytest

import tnc_pyomo as tnc

NAMES = ["=A1", "$x$", "Süd, 2", "_[bold]\\frac{$"]


def awkward(**settings):
    demand = tnc.Jacobi(0.5, kappa=1, sigma=1, initial=0.5)
    arcs = [tnc.Arc("+s", "@j", velocity=4), *(tnc.Arc("@j", n, velocity=4) for n in NAMES)]
    return tnc.Scenario(
        arcs, dict.fromkeys(NAMES, demand), **{"end": 2, "updates": 1, "name": "$a^$"} | settings
    )


def test_names_stay_text_in_files_tables_and_plots(tmp_path):
    run = tnc.solve(awkward().replace_arc("$x$", capacity=0.3), step=0.1)
    study = tnc.study(awkward(), 3, method="analytic", step=0.1, progress=False)
    for result in (run, study, tnc.check(awkward(), step=0.1)):
        result.save(tmp_path)
        assert all(name in str(result) for name in NAMES[:3])
        texts = result.plot().findobj(lambda artist: hasattr(artist, "get_parse_math"))
        assert any("$x$" in text.get_text() for text in texts)
        assert not any(text.get_parse_math() for text in texts if "$" in text.get_text())
    for path in tmp_path.glob("*.csv"):
        with path.open(encoding="utf-8") as file:
            assert not any(cell[0] in "=+-@" for cell in next(csv.reader(file)))
    pd.testing.assert_frame_equal(tnc.Run.load(tmp_path).to_frame(), run.to_frame())
    assert tnc.Study.load(tmp_path).to_frame()["consumer"].tolist()[:4] == NAMES


def test_time_stamps_survive_a_clock_change(tmp_path):
    when = {"start": "2022-10-30T01:00", "end": "2022-10-30T04:00", "timezone": "Europe/Rome"}
    run = tnc.solve(awkward(**when), step=1, method="analytic")
    assert run.to_frame()["time"].dt.hour.tolist() == [1, 2, 2, 3, 4]
    run.save(tmp_path)
    assert "2022-10-30 02:00:00+01:00" in (tmp_path / "series.csv").read_text(encoding="utf-8")
    pd.testing.assert_frame_equal(tnc.Run.load(tmp_path).to_frame(), run.to_frame())


def test_a_failed_write_keeps_the_earlier_files(tmp_path, monkeypatch):
    tnc.solve(awkward(), method="analytic", step=0.1).save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(tnc.InputError, match="No space left"):
        tnc.solve(awkward(), method="analytic", seed=1).save(tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_changed_or_missing_series_is_noticed(tmp_path):
    tnc.solve(awkward(), method="analytic", step=0.1).save(tmp_path)
    series = tmp_path / "series.csv"
    series.write_bytes(b"".join(series.read_bytes().splitlines(keepends=True)[:-1]))
    with pytest.warns(tnc.InputWarning, match="has changed"):
        tnc.Run.load(tmp_path)
    series.unlink()
    with pytest.raises(tnc.InputError, match="cannot read"):
        tnc.Run.load(tmp_path)


def test_a_run_cannot_be_changed_through_what_it_hands_out():
    run = tnc.solve(awkward(), method="analytic", step=0.1)
    run.summary["errors"].clear()
    frame = run.to_frame()
    frame["inflow"] = -1.0
    assert len(run.summary["errors"]) == 4
    assert run.to_frame()["inflow"].min() > 0
