"""What a page holds. How it behaves is tested in browser_tests/."""

import base64
import json
from collections import Counter
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from made_up import AWKWARD, PEAK, a_year, awkward_run, made_up_run

import tnc_pyomo as tnc
from tnc_pyomo.views.page.document import page_html
from tnc_pyomo.views.run import RunView

STORED = Path(__file__).parents[1] / "stored" / "format-1"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.size, self.tags, self.texts, self._id = len(html.encode()), Counter(), {}, None
        self.feed(html)
        self.answer, self.data = self.texts["answer"][0], json.loads(self.texts["data"][0])

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self._id = dict(attributes).get("id", tag)

    def handle_data(self, data):
        self.texts.setdefault(self._id, []).append(data)

    def line(self, title, label):
        (chart,) = (each for each in self.data["charts"] if each["title"] == title)
        (line,) = (each for each in chart["lines"] if each["label"] == label)
        upper = np.frombuffer(base64.b64decode(line["values"]), "u1").reshape(-1, 3)
        return np.pad(upper, [(0, 0), (1, 0)]).view("<f4").ravel()


def page_of(run):
    return Parsed(page_html(RunView(run.to_frame(), run.summary).page()))


def test_a_run_leads_with_its_answer_and_keeps_its_series_to_four_digits():
    run = made_up_run(["farm"])
    page = page_of(run)
    assert page.answer == "The supply met 99.0% of the demand, at a cost of 1234 EUR."
    supply = run.to_frame()["supply:farm"][:-1]  # the last row is no step
    np.testing.assert_allclose(page.line("Consumer farm", "supply")[:-1], supply, rtol=2e-5)


@pytest.mark.parametrize(("step", "is_thinned"), [(1, False), (0.25, True)])
def test_a_year_of_44_consumers_stays_under_10_mb_and_keeps_its_peak(step, is_thinned):
    page = page_of(a_year(step))
    assert page.size < 10_000_000
    assert sum(name.startswith("house") for name in page.texts["option"]) >= 44
    assert page.line("Consumer house 0", "demand").max() == PEAK
    assert (page.data["axes"][0]["group"] > 1) == is_thinned


def test_names_add_no_markup():
    page, harmless = page_of(awkward_run()), page_of(made_up_run(list("abcde")))
    assert page.tags == harmless.tags
    assert set(page.texts["option"]) >= set(AWKWARD[:4])
    assert len(page.line(f"Consumer {AWKWARD[0]}", "demand")) == 49


@pytest.mark.parametrize(
    ("kind", "answer"),
    [
        (tnc.Run, "The supply met"),
        (tnc.Study, "MS2 has the lowest network error, 0.2939."),  # √(0.2805² + 0.0875²)
        (tnc.Backtest, "was 0.2019, against 0.2197 for the best naive policy"),
    ],
)
def test_a_result_of_the_first_release_gives_a_page(kind, answer, tmp_path):
    kind.load(STORED / kind.__name__.lower()).save(tmp_path)
    page = Parsed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert answer in page.answer
    assert "Süd" in page.texts["option"]


def varied(capacities):
    """At least 0.5 must flow, and 1 is wanted."""
    demand = tnc.OrnsteinUhlenbeck(1, kappa=1, sigma=0, initial=1)
    scenario = tnc.Scenario([tnc.Arc("s", "a", velocity=4, min_flux=0.5)], {"a": demand}, end=1)
    options = {"settings": ["MS1"], "solver": "piqp", "step": 0.25, "progress": False}
    study = tnc.study(scenario, 2, vary={"source.capacity": capacities}, **options)
    return Parsed(page_html(study._view().page()))


@pytest.mark.filterwarnings("ignore::tnc_pyomo.InputWarning")
def test_variants_name_the_best_and_leave_a_gap_for_the_infeasible():
    page = varied([0.9, 0.25, 0.6])
    assert "is 0.1000" in page.answer
    assert "in MS1 with source.capacity = 0.9." in page.answer
    assert "In 1 variant," in page.answer
    assert "infeasible" in page.texts["td"]
    np.testing.assert_allclose(page.line("Network error", "MS1"), [np.nan, 0.4, 0.1], rtol=1e-4)
    assert varied([0.1, 0.2]).answer.startswith("No variant")
