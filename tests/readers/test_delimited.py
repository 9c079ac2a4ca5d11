import csv
import io
from pathlib import Path

import numpy as np
import pytest

from tnc_pyomo.datafiles import delimited


@pytest.mark.parametrize("separator", ",; ")
def test_cells_and_lines_are_those_of_the_csv_module(separator, monkeypatch):
    monkeypatch.setattr(delimited, "_PIECE", 8)
    parts = ["a", "é", '5"', " ", "\n", separator, separator, '""', f' "b{separator}\nc""d"']
    rng = np.random.default_rng(0)
    for _ in range(150):
        text = "".join(rng.choice(parts, 6)) + "z"
        if text.count("\n") > 1 and text.count(separator) > 2:
            continue  # may be refused as a stray quotation mark
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        expected, line = [], 1
        for row in reader:
            expected.append((line, row or [""]))
            line = reader.line_num + 1
        found = [
            (line, list(row))
            for block in delimited.text_blocks(text, separator, Path())
            for line, row in zip(
                block.lines, np.split(block.texts[block.codes], block.widths.cumsum()), strict=False
            )
        ]
        assert found == expected, text
