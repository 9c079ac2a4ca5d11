"""The error and the cost of the whole network, and what tanks go through."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from networks import fork

import tnc_pyomo as tnc
from tnc_pyomo.studies.fingerprint import fingerprint
from tnc_pyomo.studies.monte_carlo import tally

STORED = Path(__file__).parents[1] / "stored" / "format-1"


@dataclasses.dataclass
class Offset:
    """A demand that lies one normal draw from its forecast, all the time."""

    sigma: float
    initial: float = 10.0

    def mean(self, t, since, value):
        return np.full_like(t, 10.0)

    def variance(self, t, since, value):
        return np.full_like(t, self.sigma**2)

    def sample(self, times, rng):
        return np.full_like(times, 10 + self.sigma * rng.normal())


FORK = fork(Offset(0.3), Offset(0.4), updates=1)


def study(scenario, runs, **options):
    defaults = {"method": "analytic", "step": 0.25, "progress": False}
    return tnc.study(scenario, runs, **defaults | options).summary


def test_the_networks_error_and_its_interval_on_paper():
    """Its square is the mean of 0.09·X² + 0.16·Y², whose variance is 2·(0.09² + 0.16²)."""
    entry = study(FORK, 2000, settings="MS1")["network_error"]["MS1"]
    deviation = np.sqrt(2 * (0.09**2 + 0.16**2) / 2000) / (2 * 0.5)
    assert entry["value"] == pytest.approx(0.5, abs=3 * deviation)
    assert np.ptp(entry["ci95"]) == pytest.approx(2 * 1.98 * deviation, rel=3 / np.sqrt(200))


def test_the_networks_exact_error_needs_that_of_every_consumer():
    normal = tnc.OrnsteinUhlenbeck(10, kappa=1, sigma=0.5, initial=10)
    found = study(fork(normal, 1), 2)
    assert found["network_error"]["MS1"]["exact"] == found["norm_rmse"]["MS1"]["a"]["exact"] > 0
    assert "exact" not in study(fork(normal, Offset(1)), 2)["network_error"]["MS1"]
    with pytest.raises(tnc.InputError, match="without tanks, prices"):
        tnc.exact_errors(fork(normal, 1, source=tnc.Source(price=1)))


def test_no_interval_depends_on_what_else_is_studied(monkeypatch):
    monkeypatch.setattr(tally, "BATCH_NUMBERS", 1500)
    alone, swept = study(FORK, 60, settings="MS2"), study(FORK, 60, sweep=[0, 3])
    for key in ("norm_rmse", "network_error"):
        intervals = [each[key]["MS2"].get("a", each[key]["MS2"])["ci95"] for each in (alone, swept)]
        np.testing.assert_allclose(*intervals, rtol=1e-12)


def test_a_checkpoint_keeps_its_own_batches(tmp_path, monkeypatch):
    shutil.copy(STORED / "interrupted-study" / "checkpoint.npz", tmp_path)
    monkeypatch.setattr(tally, "BATCH_NUMBERS", 1)
    scenario = tnc.load(STORED / "scenario.toml").replace(
        source=tnc.Source(capacity=1.15, ramp=0.4)
    )
    options = {"method": "nlp", "seed": 3, "sweep": [5], "solver": "ipopt-bundled", "out": tmp_path}
    for change, name in (
        ({"sharing": "proportional"}, "sharing"),
        ({"units": {"currency": "EUR"}}, "units"),
        ({"source": dataclasses.replace(scenario.source, price=1e-9)}, "source"),
        ({"arcs": scenario.replace_arc("hub", price=1e-9).arcs}, "arcs"),
        ({"demands": scenario.replace_demand("hub", weight=2).demands}, "demands"),
    ):
        with pytest.raises(tnc.InputError, match=f"differs in the scenario's {name};"):
            study(scenario.replace(**change), 20, **options)
    resumed, stored = study(scenario, 20, **options), tnc.Study.load(STORED / "interrupted-study")
    intervals = [each["norm_rmse"]["MS2"]["hub"]["ci95"] for each in (resumed, stored.summary)]
    np.testing.assert_allclose(*intervals, atol=1e-6)
    assert resumed["runs_with_cost"] == 10


@pytest.mark.parametrize("change", ["probe", "step"])
def test_the_runs_of_a_version_that_disagrees_are_done_anew(change, tmp_path, caplog):
    fresh, path = study(FORK, 3, step=None, out=tmp_path), tmp_path / "checkpoint.npz"
    with np.load(path) as archive:
        arrays = dict(archive)
    about = json.loads(arrays.pop("about").tobytes())
    arrays["square"] *= 2
    if change == "probe":
        about["probe"][0] *= 2
    else:
        about["settings"]["step"] = fingerprint(0.5)

    def resumed(version):
        text = json.dumps(about | {"version": version}).encode()
        np.savez(path, about=np.frombuffer(text, np.uint8), **arrays)
        return path.read_bytes(), study(FORK, 3, step=None, out=tmp_path)

    with pytest.raises(tnc.InputError, match="cannot resume"):
        resumed(about["version"])
    stored, anew = resumed(None)
    assert anew == fresh
    assert "all runs are done anew" in caplog.text
    assert (tmp_path / "checkpoint-other-version.npz").read_bytes() == stored


def test_a_scenario_that_a_hook_refers_to_keeps_the_fingerprint_of_the_first_release():
    scenario = fork(1, 2)
    assert fingerprint(scenario) == "77ce14a57cddb6a9"
    assert fingerprint(scenario.replace(tanks={"j": tnc.Tank(1)})) != fingerprint(scenario)
