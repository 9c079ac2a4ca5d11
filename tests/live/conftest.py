import warnings

import pytest
from live.commands import TOWN

import tnc_pyomo as tnc


@pytest.fixture
def town(tmp_path, monkeypatch):
    """The scenario's file, in the working folder. Warnings go to standard error, as for a user."""
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("always", tnc.InputWarning)
    (path := tmp_path / "town.toml").write_text(TOWN)
    return path
