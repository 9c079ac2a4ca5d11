"""The user's own forecasts that a call brings."""

from pathlib import Path

import pandas as pd

from tnc_pyomo.control.readings.tables import read_observed
from tnc_pyomo.control.stepping.readings_file import known_names
from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.datafiles.notes import doubt, listed
from tnc_pyomo.profiles.conversion import with_flows_converted
from tnc_pyomo.scenario.scenario import Scenario, network_of


def read_forecasts(path: Path, scenario: Scenario) -> pd.DataFrame:
    """A column for each consumer that has one. The command `forecast` names it `mean:NAME`."""
    known = {
        n: x.removeprefix("demand:")
        for n, x in known_names(scenario).items()
        if x.startswith("demand:")
    }
    known |= {f"mean:{name}": consumer for name, consumer in known.items()}
    table = read_observed(scenario, path)
    if unknown := [name for name in table if name not in known and not name.startswith("sd:")]:
        hint = suggestion(unknown[0], scenario.demands)
        told = f"{path}: no consumer is named {listed(unknown)}; {hint}"
        if not known.keys() & set(table):
            raise InputError(told)
        doubt(told)
    table = with_flows_converted(
        str(path), table, known, network_of(scenario, needs_end=False).units
    )
    table = table[[name for name in table if name in known]].rename(columns=known)
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{path}: two columns forecast {twice!r}; remove one")
    return table
