from datetime import date, datetime, time

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

import tnc_pyomo as tnc
from tnc_pyomo.core import sizes

MOMENTS = [datetime(2024, 2, 1, 23), datetime(2024, 2, 2)]


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        workbook = openpyxl.Workbook()
        for title, rows in sheets.items():
            page = workbook.create_sheet(title)
            for row in rows:
                page.append(row)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return book


def test_cells_keep_their_meaning(book):
    rows = [
        ["Export"],
        [],
        [None, "time", "=A1", 204, "007"],
        [None, datetime(2024, 2, 1, 22, 59, 59, 997000), 1.234, "2,5", "#N/A"],
        [None, MOMENTS[1], 1e-7, None, 3],
    ]
    frame = tnc.read_demand(book(data=rows, notes=[["Read me"]]))
    assert list(frame.index) == MOMENTS
    assert list(frame.columns) == ["=A1", "204", "007"]
    assert_array_equal(frame, [[1.234, 2.5, np.nan], [1e-7, np.nan, 3]])


def test_date_and_time_in_columns_of_their_own(book):
    rows = [["day", "at", "a"], [date(2024, 2, 1), time(23), 1], [date(2024, 2, 2), time(0), 2]]
    assert list(tnc.read_demand(book(data=rows)).index) == MOMENTS


def test_several_sheets_take_the_flag(book):
    path = book(north=[["t", "a"], [0, 1]], south=[["t", "a"], [0, 2]])
    with pytest.raises(tnc.InputError, match="'north', 'south'; choose one with --sheet"):
        tnc.read_demand(path)
    with pytest.raises(tnc.InputError, match="did you mean 'south'"):
        tnc.read_demand(path, sheet="suoth")
    assert tnc.read_demand(path, sheet="south").iat[0, 0] == 2


def test_a_formula_without_a_stored_value_is_no_gap(book):
    with pytest.raises(tnc.InputError, match=r"line 3: column 'a' is '=B2\+1'"):
        tnc.read_demand(book(data=[["t", "a"], [0, 1], [1, "=B2+1"]]))


def test_an_edge_list(book):
    rows = [["from", "to", "length", "consumer_at_to"], [1, 2.0, 1.5, False], [2, 2.1, 0, True]]
    graph = tnc.read_network(book(pipes=rows), root=1)
    assert list(graph.edges(data="length")) == [("1", "2", 1.5), ("2", "2.1", 0)]
    assert dict(graph.nodes(data="consumer")) == {"1": False, "2": False, "2.1": True}


def test_a_damaged_or_huge_workbook_is_refused(book, saved, monkeypatch):
    path = book(data=[["t", "a"], *([row, 1] for row in range(500))])
    with pytest.raises(tnc.InputError, match="cannot be read as a workbook"):
        tnc.read_demand(saved(path.read_bytes()[:900], "cut.xlsx"))
    monkeypatch.setattr(sizes, "DATA_FILE_BYTES", 2 * path.stat().st_size)
    with pytest.raises(tnc.InputError, match="unpacks to"):
        tnc.read_demand(path)
