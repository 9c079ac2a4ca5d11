import contextlib
import copy
import datetime
import shutil
import tomllib
from pathlib import Path

import pytest
import tomli_w
from numpy.testing import assert_allclose

import tnc_pyomo as tnc
from tnc_pyomo.core import sizes
from tnc_pyomo.scenario.file import shipped_models
from tnc_pyomo.scenario.scenario import network_of

STORED = Path(__file__).parent / "format-1"
SMALL = """
[time]
end = 2

[[arcs]]
from = "plant"
to = "Süd"
velocity = 3

[demands."Süd"]
process = "jacobi"
theta = 0.5
kappa = 2
sigma = 1
initial = 0.4
"""
ARC = '[[arcs]]\nfrom = "{}"\nto = "{}"\nvelocity = 1\n'
NETWORK = 'time.end = 1\n[network]\nfile = "pipes.csv"\nroot = "a"\n'


@pytest.fixture
def load(tmp_path):
    def load(content, **files):
        for stem, text in files.items():
            (tmp_path / f"{stem}.csv").write_text(text)
        path = tmp_path / "small.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tnc.load(path)

    return load


@pytest.mark.parametrize(
    "content",
    [
        SMALL,
        SMALL.encode("utf-8-sig"),
        SMALL.replace("\n", "\r\n").encode("utf-16"),
        SMALL.replace("\n", "\r\n"),
        SMALL.replace("ü", "u\u0308", 1),
    ],
)
def test_a_file_equals_the_same_objects_however_it_is_saved(load, content):
    arcs, demands = [tnc.Arc("plant", "Süd", velocity=3)], {"Süd": tnc.Jacobi(0.5, 2, 1, 0.4)}
    assert load(content) == tnc.Scenario(arcs, demands, end=2, name="small")


@pytest.mark.parametrize("name", shipped_models())
def test_shipped_models_load_by_name(name):
    assert tnc.load(name).demands


def test_a_stored_file_with_every_key_keeps_its_meaning():
    scenario = tnc.load(STORED / "every-key.toml")
    case = network_of(scenario)
    assert (scenario.name, scenario.allow_negative) == ("every key", True)
    assert case.schedule.span == (0, 47)  # clocks go forward on 31 March
    assert list(case.schedule.window_starts) == [0, 6, 35]

    hub, pipe = case.pipes["hub"], case.pipes["007"]
    assert (hub.length, hub.velocity(6), hub.damping(0), hub.initial_density(2)) == (2, 4, 0.01, 3)
    assert (pipe.length, pipe.velocity(0), pipe.damping(0)) == (1.5, 4, 0.02)
    assert (pipe.initial_density(1), case.pipes["farm"].length) == (0.5, 0)
    limits = {limit.name: float(limit.value(35.0)) for limit in case.limits}
    assert limits == pytest.approx(
        {
            "source.capacity": 85,
            "source.ramp": 45,
            "source.budget": 2000,
            "capacity:hub": 60,
            "min_flux:hub": 0.1,
            "max_density:hub": 30,
            "min_split:Süd, 2": 0.05,
            "max_split:Süd, 2": 0.9 - 0.1 * 35 / 47,
            "service_level:Süd, 2": 0.9,
            **{f"capacity:{arc}": 20 for arc in ("007", "farm")},
            **{f"min_flux:{arc}": 0 for arc in ("007", "farm")},
            **{f"max_density:{arc}": 10 for arc in ("007", "farm")},
        }
    )

    south, metered = case.demands["Süd, 2"], case.demands["=A1"]
    assert_allclose([south.kappa, south.sigma**2, south.initial], [2, 0.36 / 24, 5])
    assert_allclose(south.theta([0, 6, 12, 24]), [4, 6, 8, 4])
    assert south.bounds == (0, 10)
    # The total rises by 3 up to t = 1, which is midnight in UTC, and by 48 in the next 12 hours.
    assert_allclose(metered.theta([0.5, 1.5, 12.5, 24.5]), [3, 4, 4, 3])
    assert scenario.demands["farm"] == tnc.Deterministic(2, initial=2)


def test_a_stored_file_with_the_other_forms_keeps_its_meaning():
    scenario = tnc.load(STORED / "other-forms.toml")
    assert dict(scenario.demands) == {"2": tnc.Deterministic("t")}
    assert list(network_of(scenario).schedule.window_starts) == [1, 1.5, 2, 2.5]
    assert network_of(scenario).pipes["3"].velocity(1) == 2


def test_time_stamps_mean_the_same_in_a_demand_with_its_own_unit(load):
    text = SMALL.replace("end = 2", "start = 2024-01-01\nend = 48")
    text = text.replace("theta = 0.5", 'theta = { file = "theta.csv" }\ntime_unit = "d"')
    scenario = load(text, theta="time,a\n2024-01-01,0\n2024-01-03,1\n")
    assert scenario.demands["Süd"].theta == tnc.Table([0, 48], [0, 1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[demands", ARC.format("Süd", "plant") + "[demands", "plant -> Süd -> plant is a cycle"),
        ("[demands", ARC.format("x", "Süd") + "[demands", "no arc leads to 'plant', nor to 'x'"),
        ("[demands", ARC.format("x", "y") + "[demands", "must be connected"),
        ('s."Süd"', "s.Sud", "demands.Sud: the network has no node 'Sud'; did you mean 'Süd'"),
        ("= 3", "= 0", r"arcs\[0\].velocity is 0; it must stay positive"),
        ("= 3", '= "1.5 - t"', r"arcs\[0\].velocity is -0.5 at t = 2; it must stay positive"),
        ("= 3", '= "(t - 0.7003)**2"', r"velocity is 0 at t = 0.7003; it must stay positive"),
        ("= 3", "= nan", r"arcs\[0\].velocity is nan"),
        ("= 3", '= "9**9**9"', r"arcs\[0\].velocity is inf"),
        ("= 3", "= \"open('x')\"", r"arcs\[0\].velocity.*not plain arithmetic"),
        ("= 3", "= [[0, 1], [1.5, 1]]", r"arcs\[0\].velocity: the table ends early.*cover 0 to 2"),
        ("= 3", "= [[0, 1], [2, nan]]", r"arcs\[0\].velocity: the table's values\[1\] is nan"),
        ("= 3", "= [1, 2]", r"list of \[t, value\] pairs"),
        ("= 3", '= { file = "absent.csv" }', r"arcs\[0\].velocity: .*absent.csv does not exist"),
        ("= 3", "= 3\nlength = -1", r"arcs\[0\].length is -1; it must not be negative"),
        ("= 3", "= 3\ndamping = -1", r"arcs\[0\].damping is -1"),
        ("= 3", "= 3\nsplit_bounds = [0.6, 0.4]", "the lower is above the upper"),
        ("velocity", "velocty", r"arcs\[0\].velocty: unknown key; did you mean 'velocity'"),
        ("[time]", "[tmie]", "tmie: unknown key; did you mean 'time'"),
        ("[[arcs]]", "[arcs]", "double brackets"),
        ("= 0.5", '= "0.5 + t"', r"demands.Süd.theta is 2.5 at t = 2; it must stay within \[0, 1"),
        ("= 0.4", "= 1.4", r"demands.Süd.initial is 1.4; it must lie within the bounds"),
        ("= 0.4", "= 0.4\nservice_level = 1", "service_level is 1; it must lie strictly between"),
        ("sigma = 1", "sigma = nan", "demands.Süd.sigma is nan"),
        ("sigma = 1", "", "demands.Süd.sigma is missing"),
        ("jacobi", "jakobi", "did you mean 'jacobi'"),
        ("jacobi", "deterministic", "does not apply to the process 'deterministic'"),
        ("end = 2", "end = 0", "time.end is 0; it must come well after"),
        ("end = 2", "end = 2\nupdates = 1e3", "time.updates is 1000.0; it must be a whole number"),
        ("end = 2", "end = 2\nupdates = [3]", r"time.updates\[0\] is t = 3"),
        ("end = 2", "end = 2\nupdates = 99_000_000_000", "the limit is 1,000,000"),
        ("end = 2", "end = ", "not valid TOML.*line 3"),
        ("[time]", "format = 2\n[time]", "format is 2"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_cause(load, old, new, message):
    with pytest.raises(tnc.InputError, match=f"small.toml.*{message}"):
        load(SMALL.replace(old, new))


@pytest.mark.parametrize(
    ("keys", "pipes", "message"),
    [
        ("", "from,to\na,b", "the arc to 'b' has no velocity"),
        ("velocity = 1", "from,to,consumer_at_to\na,b,1", "consumer 'b' has no demand"),
        ("velocity = 1", "from;to;length\na;b;1.500", "network: .*with the key decimal"),
        (
            "velocity = -1\ndemand = { process = 'deterministic', theta = 1 }",
            "from,to\na,b",
            "network.velocity is -1",
        ),
    ],
)
def test_faults_of_an_edge_list_name_its_section(load, keys, pipes, message):
    with pytest.raises(tnc.InputError, match=message):
        load(NETWORK + keys, pipes=pipes)


def test_unknown_names_and_huge_files_are_refused(load, monkeypatch):
    with pytest.raises(tnc.InputError, match="did you mean 'paper-stochastic'"):
        tnc.load("paper-stochastik")
    with pytest.raises(tnc.InputError, match="neither a file nor a shipped model"):
        tnc.load(SMALL * 3)
    monkeypatch.setattr(sizes, "SCENARIO_FILE_BYTES", 100)
    with pytest.raises(tnc.InputError, match="the limit is 100"):
        load(SMALL)


JUNK = [True, -1, 10**18, float("nan"), "", "?", "\0", [], [[]], {}, datetime.date(1, 1, 1)]
JUNK += [datetime.time(6), "999999d", "9999-12-31"]
STRIDE = 7  # each place gets two of them, which keeps the test quick


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


@pytest.mark.filterwarnings("ignore::tnc_pyomo.core.errors.InputWarning")
def test_no_value_in_any_place_fails_otherwise(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    stored = tomllib.loads((STORED / "every-key.toml").read_text(encoding="utf-8"))
    for number, (*path, last) in enumerate(places(stored)):
        for junk in JUNK[number % STRIDE :: STRIDE]:
            section = document = copy.deepcopy(stored)
            for key in path:
                section = section[key]
            section[last] = junk
            (folder / "junk.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
            with contextlib.suppress(tnc.InputError):
                tnc.load(folder / "junk.toml")
