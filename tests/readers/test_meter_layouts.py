import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import tnc_pyomo as tnc

CLEAN = (
    "time,North,Süd\n2024-03-12 23:00,1.5,1200.25\n2024-03-13 00:00,,990\n2024-03-13 01:00,-2,3\n"
)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LONG = [
    (time, name, value)
    for time, *values in (row.strip().split(",") for row in ROWS)
    for name, value in zip(["North", "Süd"], values, strict=True)
]

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "semicolons": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "thousands point": GERMAN.replace("1200", "1.200"),
    "thousands space": GERMAN.replace("1200", "1\u202f200"),
    "thousands comma": CLEAN.replace("1200.25", '"1,200.25"'),
    "quoted decimal comma": CLEAN.replace("1200.25", '"1200,25"').replace("1.5", '"1,5"'),
    "exponent and minus sign": CLEAN.replace("990", "9.9E+02").replace("-2,", "−2,"),
    "bars": CLEAN.replace(",", " | "),
    "padding": CLEAN.replace(",", " ,\t"),
    "aligned by spaces": CLEAN.replace(" ", "T").replace(",,", ",NaN,").replace(",", "   "),
    "title": "Meter export, March\nSite,Mill Lane\nDate,2024-03-14\n\n" + CLEAN,
    "title with commas": "Export, all sites, March\nBy: A, B\n" + GERMAN,
    "group names above": ",Flow,Flow\n" + CLEAN,
    "units below": HEADER + ",L/s,[m3/h]\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": "".join(f",{row.strip()},,\n" for row in [HEADER, *ROWS]),
    "footer": CLEAN + "Total,-0.5,2193.25\n\n3 rows exported\n",
    "comment": HEADER + ROWS[0] + "# meter swapped\n" + "".join(ROWS[1:]),
    "unsorted": HEADER + ROWS[2] + ROWS[0] + ROWS[1],
    "two exports joined": HEADER + ROWS[0] + CLEAN,
    "row numbers": "," + HEADER + "".join(f"{n},{row}" for n, row in enumerate(ROWS)),
    "unnamed time": CLEAN.removeprefix("time"),
    "status column": HEADER.strip() + ",Status\n" + BODY.replace("\n", ",ok\n"),
    "date and time apart": CLEAN.replace(" ", ",").replace("time", "Datum,Uhrzeit"),
    **{
        f"gap {gap}": CLEAN.replace(",,", f",{gap},") for gap in ["NaN", "n/a", "#N/A", "-", "NULL"]
    },
    "long": "time,name,value\n" + "".join(f"{t},{n},{v}\n" for t, n, v in LONG),
    "long without its gap": "a,b,c\n" + "".join(f"{t},{n},{v}\n" for t, n, v in LONG if v),
    "long by name": "Zähler,Zeit,Wert,Einheit\n"
    + "".join(f"{n},{t},{v},kW\n" for t, n, v in sorted(LONG, key=lambda row: row[1])),
}


@pytest.mark.parametrize("form", SAME)
def test_an_ordinary_file_reads_like_the_clean_one(read, form):
    frame = read(SAME[form])
    assert list(frame.columns) == ["North", "Süd"]
    assert frame.index.name == "time"
    assert list(frame.index) == list(pd.date_range("2024-03-12 23:00", periods=3, freq="h"))
    assert_array_equal(frame, [[1.5, 1200.25], [np.nan, 990], [-2, 3]])


NAMES = ["=A1", "$x$", "Süd, 2", "007", "NA", "1.50", 'a "b"; c', "#1"]


def test_names_survive_as_text(read):
    wide = pd.DataFrame([range(8), range(8, 16)], columns=NAMES).rename_axis("t")
    long = wide.reset_index().melt("t", var_name="name")
    for frame in read(wide.to_csv()), read(long.to_csv(index=False)):
        assert list(frame.columns) == NAMES
        assert_array_equal(frame, wide)


@pytest.mark.parametrize(
    "content",
    [
        "t,007,204\n0,1,2\n1,3,4\n",
        "t,Nr,kW\n0,007,1\n0,204,2\n1,007,3\n1,204,4\n",
        "Stunde,007,204\n1,3,4\n0,1,2\n",
    ],
)
def test_names_may_all_be_numbers(read, content):
    assert read(content).to_dict() == {"007": {0: 1, 1: 3}, "204": {0: 2, 1: 4}}


def test_meters_that_report_at_their_own_times(read):
    frame = read("t,meter,value\n0,7,1\n0.1,8,2\n1,7,3\n")
    assert_array_equal(frame.reset_index(), [[0, 1, np.nan], [0.1, np.nan, 2], [1, 3, np.nan]])


def test_a_consumer_may_be_named_like_a_column_of_a_long_table(read):
    assert list(read("t,district,node\n0,1,2\n1,3,4\n")) == ["district", "node"]


def test_a_result_file_loads_by_t(read):
    rows = "".join(f"{t / 4},2024-03-12 {t:02}:00:00+01:00,{t},{t},\n" for t in range(12))
    frame = read("t,time,inflow,supply:=A1,demand:=A1\n" + rows)
    assert frame.index.name == "t"
    assert list(frame.columns) == ["inflow", "supply:=A1", "demand:=A1"]
    assert_array_equal(frame.index, np.arange(12) / 4)


def test_floats_come_back_exactly(read):
    values = np.random.default_rng(1).lognormal(0, 20, (50, 2))
    assert_array_equal(read(pd.DataFrame(values, columns=["a", "b"]).to_csv()), values)


@pytest.mark.parametrize(
    ("content", "point", "comma"), [("t;a\n0;1.234", 1.234, 1234), ('t,a\n0,"1,234"', 1234, 1.234)]
)
def test_a_mark_that_could_be_either_takes_the_flag(read, content, point, comma):
    with pytest.raises(tnc.InputError, match=r"line 2: column 'a' is '1.234'.*--decimal"):
        read(content)
    assert read(content, decimal=".").iat[0, 0] == point
    assert read(content, decimal=",").iat[0, 0] == comma


def test_another_cell_settles_the_mark(read):
    assert_array_equal(read("t;a;b\n0;1.234;0,5"), [[1234, 0.5]])
    assert_array_equal(read("t,a\n0,1.234"), [[1.234]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (BODY, "line 1: the data has no header"),
        ("t\n0\n1\n", "has no readings"),
        ("t,a\n0,\n1,NaN\n", "every one of them is a gap"),
        ("t,a,a\n0,1,2\n", "two columns are named 'a'"),
        ("t,a\n0,1\n\n1,about 2\n", "line 4: column 'a' is 'about 2'; it must be a number"),
        ("t,a\n0,1\n1,inf\n", "line 3: column 'a' is 'inf'"),
        ("t,a\n0,1\n1,1e999\n", "line 3.*finite"),
        ("t,a\n0,1 kW\n1,2 kW\n", "line 2.*without its unit"),
        ("t,a\nsoon,1\n1,2\n2,3\n3,4\n", "line 2: column 't' is 'soon'"),
        ("t,a\n0,1\n,2\n2,3\n", "line 3: column 't' is empty"),
        ("t,a\n0,1\n,2\n,3\n", "line 3.*needs its time"),
        ("date,hour,a\n2024-03-13,1,5\n2024-03-13,2,6\n", "column 'hour'.*like 06:00"),
        ("t,a\n0,1,5\n1,2,5\n", "line 2: column 3 is '5'.*decimal comma"),
        ("t;a\n0;1.5\n1;2,5\n", "line 3.*one mark throughout.*--decimal"),
        ("t,a\n0,1\n1,2\n0,3\n", "line 2.*line 4 has the same time"),
        ('t,a\n0,"1\n1,2\n2,3\n3,4\n', "line 2.*quotation marks"),
        ("t,name,value\n0,a,1\n0,,2\n1,a,1\n1,b,2\n", "line 3.*must name the consumer"),
        ("t,name,x,y\n0,a,1,2\n0,b,1,2\n1,a,1,2\n1,b,1,2\n", "any of 'x', 'y'"),
        ("t,a\n0,1\0\n1,2\n2,3\n", "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "save it as xlsx"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(tnc.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,a\n0,1\n1,-9999\n", "line 3.*marks a gap"),
        ("t,a\n0,1\n1,2\n,3\n", "line 4.*taken for a total"),
        ("date,a\n45363,1\n45364,2\n", "spreadsheet's day number"),
        ("t,a,b\n0,1,2 kW\n1,2,\n", "column 'b' holds no numbers"),
    ],
)
def test_a_doubtful_file_draws_a_warning(read, content, message):
    with pytest.warns(tnc.InputWarning, match=message):
        assert list(read(content)) == ["a"]


@pytest.mark.parametrize(
    "option",
    [
        "timezone",
        "date_order",
        "decimal",
        "encoding",
        "sheet",
        "cumulative",
        "per",
        "columns",
        "layout",
        "stamps",
        "interval",
        "time_column",
        "hold",
    ],
)
@pytest.mark.parametrize("value", ["nonsense", 5])
def test_a_bad_option_is_named(read, option, value):
    with pytest.raises(tnc.InputError, match=option.replace("_", "-")):
        read(CLEAN, **{option: value})


def test_a_damaged_file_never_fails_otherwise(read, recwarn):
    rng = np.random.default_rng(2)
    for form in ["clean", "title", "semicolons", "long", "date and time apart"] * 40:
        text = list(SAME[form])
        for position in rng.integers(len(text), size=3):
            text[position] = rng.choice([*',;"\n 0.:-Tx', ""])
        try:
            frame = read("".join(text))
        except tnc.InputError:
            continue
        assert frame.index.is_monotonic_increasing and frame.index.is_unique
    assert {warning.category for warning in recwarn} <= {tnc.InputWarning}


def test_the_water_districts_load_as_they_are(real_data):
    with pytest.warns(tnc.InputWarning, match="2021-10-31 02:00.*--timezone"):
        wall = tnc.read_demand(real_data / "water_districts.csv")
    local = tnc.read_demand(real_data / "water_districts.csv", timezone="Europe/Rome")
    assert wall.shape == (19_677, 5)
    assert list(local.index) == list(
        pd.date_range("2021-01-01", "2023-03-31 23:00", freq="h", tz="Europe/Rome")
    )
    expected = pd.read_csv(real_data / "water_districts.csv")
    np.testing.assert_allclose(local, expected.iloc[:, 1:].to_numpy(float))
