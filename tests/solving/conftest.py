import os
import shutil
import sys
from pathlib import Path

import pytest


@pytest.fixture
def idaes_ipopt(tmp_path, monkeypatch):
    """POUNCE speaks IPOPT's file protocol. It stands where IDAES would put the real one."""
    pounce = shutil.which("pounce", path=f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}")
    if pounce is None:
        pytest.skip("needs pyomo-pounce")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "ipopt").symlink_to(pounce)
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    return tmp_path / "bin" / "ipopt"


@pytest.fixture(params=["ipopt-bundled", "cyipopt", "ipopt-executable"])
def any_ipopt(request):
    if request.param == "cyipopt":
        pytest.importorskip("cyipopt")
    if request.param == "ipopt-executable":
        request.getfixturevalue("idaes_ipopt")
    return request.param
