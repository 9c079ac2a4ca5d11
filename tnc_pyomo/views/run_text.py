"""A run as one screen of text: the totals, and the first rows of each table."""

from typing import Any

import pandas as pd

from tnc_pyomo.views import run_tables
from tnc_pyomo.views.terminal import first_rows, wrapped
from tnc_pyomo.views.words import UnitLabels, amount, labelled, number

MOST_CONSUMERS, MOST_OTHERS = 5, 2


def run_text(frame: pd.DataFrame, summary: dict[str, Any]) -> str:
    heading = [run_tables.title(summary)]
    if summary["solver"]:
        heading.append(summary["solver"]["version"])
    parts = [
        wrapped(*heading, run_tables.answer(frame, summary), *_totals(summary)),
        first_rows(run_tables.consumer_table(frame, summary), MOST_CONSUMERS, "served no worse"),
        first_rows(run_tables.tank_table(summary), MOST_OTHERS),
        first_rows(run_tables.limit_table(summary), MOST_OTHERS),
    ]
    return "\n\n".join(part for part in parts if part)


def _totals(summary: dict[str, Any]) -> list[str]:
    units = UnitLabels.of(summary)
    cost = f"expected cost {summary['expected_cost']:.6g} {units.currency}".strip()
    if kinds := run_tables.costs_by_kind(summary):
        total = amount(summary["cost"]["total"], units.currency)
        parts = f" = {_sum(kinds)}" if len(kinds) > 1 else f", all of it {next(iter(kinds))}"
        cost += f"; incurred {total}{parts}"
    entering, leaving = (
        _sum(run_tables.balance_terms(summary, terms))
        for terms in (run_tables.ENTERING, run_tables.LEAVING)
    )
    lines = [cost, labelled(f"{entering} = {leaving}", units.volume)]
    if short := run_tables.shortfall_table(summary).rows:
        name, volume, _, during = short[0]
        others = f"; {len(short)} limits fall short in all" * (len(short) > 1)
        lines.append(f"shortfall of {amount(volume, units.volume)} at {name}, {during}{others}")
    return lines + run_tables.penalty_note(summary)


def _sum(terms: dict[str, float]) -> str:
    return " + ".join(f"{name} {number(value)}" for name, value in terms.items())
