"""Units mean what the trade means by them. The right values are from their definitions."""

import pytest

import tnc_pyomo as tnc

GALLON, FOOT = 3.785411784e-3, 0.3048


def drawn_in_an_hour(flow, volume, unit="h"):
    """What a flow of 1 takes from a tank in one unit of time."""
    scenario = tnc.Scenario(
        [tnc.Arc("well", "town", delay=0)],
        {"town": tnc.Deterministic(1)},
        tanks={"town": tnc.Tank(1, 0)},
        units={"flow": flow, "volume": volume},
        time_unit=unit,
        end=1,
    )
    return tnc.solve(scenario, step=1, solver="piqp").summary["errors"]["town"]["demand"]


@pytest.mark.parametrize(
    ("flow", "volume", "right"),
    [
        ("m3/s", "Mm3", 3600e-6),
        ("m³/s", "Mm³", 3600e-6),
        ("Mm3/d", "m3", 1e6 / 24),
        ("m3/s", "hm3", 3600e-6),
        ("mcm/d", "bcm", 1e-3 / 24),
        ("bbl/h", "m3", 42 * GALLON),
        ("bpd", "kbbl", 1e-3 / 24),
        ("mt/h", "kg", 1000),
        ("t/h", "kt", 1e-3),
        ("MGD", "MG", 1 / 24),
        ("gpm", "m3", 60 * GALLON),
        ("cfs", "af", 3600 / 43560),
        ("Mcf/h", "m3", 1000 * FOOT**3),
        ("MLD", "m3", 1000 / 24),
        ("MWth", "GJ", 3.6),
        ("Gcal/h", "MWh", 1.163),
        ("pcs/min", "pieces", 60),
        ("units/d", "units", 1 / 24),
        ("pins/min", "pins", 60),  # no picoinches
        ("cups/h", "cups", 1),
        ("kNm3/min", "Nm3", 6e4),
        ("MMscf/d", "Mscf", 1000 / 24),
        ("EJ/d", "PJ", 1000 / 24),
        ("ktoe/h", "toe", 1000),
        ("dekatherm/h", "therm", 10),
        ("L/S", "M3", 3.6),
        ("cs/min", "cases", 60),
    ],
)
def test_a_flow_carries_what_its_words_say(flow, volume, right):
    assert drawn_in_an_hour(flow, volume) == pytest.approx(right, rel=1e-6)


def test_time_may_count_in_weeks():
    assert drawn_in_an_hour("crates/d", "crates", "week") == pytest.approx(7)


@pytest.mark.parametrize(
    ("flow", "volume", "told"),
    [
        ("m3/h", "km3", "'km3' has several meanings; write hm3"),
        ("bbl/h", "Mbbl", "kbbl for a thousand"),
        ("tons/h", "kg", "'tons' has several meanings"),
        ("MW", "MBtu", "MMBtu for a million"),
        ("mgal/d", "gal", "MG for a million"),
        ("Nm3/h", "m3", "do not fit"),
        ("bags/h", "t", "do not fit"),
        ("pcs/h", "crates", "do not fit"),
    ],
)
def test_words_that_cannot_be_converted_for_sure_are_refused(flow, volume, told):
    with pytest.raises(tnc.InputError, match=told):
        drawn_in_an_hour(flow, volume)


def test_an_ambiguous_word_serves_where_nothing_is_converted():
    assert drawn_in_an_hour("tons/min", "tons") == pytest.approx(60)
