"""The public surface."""

import tnc_pyomo as tnc


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(tnc, name).__doc__ for name in tnc.__all__)
    assert sorted(name for names in tnc._HOMES.values() for name in names) == sorted(tnc.__all__)
