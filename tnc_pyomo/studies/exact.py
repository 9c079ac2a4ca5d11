"""Exact errors, for the scenarios that have them."""

from tnc_pyomo.analytic.errors import norm_rmse
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.unused_keys import warn_of_unused_keys


def exact_errors(scenario: Scenario) -> dict[str, dict[str, float]]:
    """The normRMSE that a study would find with infinitely many runs, as `[setting][consumer]`.

    That is the time average of √E[(demand − supply)²], from the consumer's first arrival to the
    end; NaN if nothing arrives before the end. The settings are "MS1", "MS2" and "continuous":
    MS2 with an update at every moment, the floor that no number of updates gets below.

    Raises:
        InputError: if the scenario has limits, costs, tanks, merges, a process that is not
            built in, or forecasts that are cut at zero.
    """
    network = network_of(scenario)
    if network.limits:
        raise InputError(
            f"{network.limits[0].value.place}: exact errors assume a network without limits; "
            "remove it, or estimate the errors by a study"
        )
    if not network.is_plain:
        raise InputError(
            "exact errors assume one tree with one source, without tanks, prices, costs or "
            "proportional sharing; estimate the errors by a study"
        )
    warn_of_unused_keys(scenario)
    errors, reasons = norm_rmse(network)
    if reasons:
        raise reasons[0]
    return errors
