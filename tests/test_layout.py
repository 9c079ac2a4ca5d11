"""The public surface, and which packages may know of each other."""

import re
from pathlib import Path

import pytest

import tnc_pyomo as tnc


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(tnc, name).__doc__ for name in tnc.__all__)
    assert sorted(name for names in tnc._HOMES.values() for name in names) == sorted(tnc.__all__)


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        ("analytic", {"scenario", "demand", "transport"}),
        ("nlp", {"scenario", "transport", "solving"}),
        ("solving", set()),
        ("transport", {"scenario", "demand"}),
    ],
)
def test_data_flows_one_way(package, allowed):
    files = (Path(tnc.__file__).parent / package).rglob("*.py")
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    assert set(re.findall(r"from tnc_pyomo\.(\w+)\.", text)) - {package} == allowed
