"""What a study says first: which case is best, and the figures behind that."""

import math
from collections.abc import Sequence

from tnc_pyomo.accounts.account import RARE
from tnc_pyomo.views.blocks import KeyFigure, Summary
from tnc_pyomo.views.ranking import (
    NOTICEABLE,
    Candidate,
    candidates,
    entry_at,
)
from tnc_pyomo.views.study_tables import StudyTables, misses_text, too_low, unmet_share
from tnc_pyomo.views.variants import variant_label
from tnc_pyomo.views.words import (
    Estimate,
    Share,
    amount,
    counted,
    listed,
)

MOST_NAMES = 3
LESS_DEMAND = 0.01  # as when a longer delay leaves less of the horizon to score


def negative_note(cases: Sequence[Summary]) -> str:
    shares: dict[str, float] = {}
    for by_name in (each for case in cases for each in case.get("negative_demand", {}).values()):
        for name, entry in by_name.items():
            if entry["value"] > shares.get(name, RARE):
                shares[name] = entry["value"]
    if not shares:
        return ""
    names = sorted(shares, key=lambda name: -shares[name])
    return (
        f"The sampled demand of {listed(names, MOST_NAMES)} is negative for up to "
        f"{Share(shares[names[0]])} of the time, which no supply can follow; use a Jacobi process "
        "to keep it above 0."
    )


class StudyAnswer:
    def __init__(self, summary: Summary, tables: StudyTables) -> None:
        self._summary, self._tables, self._candidates = summary, tables, candidates(summary)
        self._what = "cost" if tables.is_costed else "network error"
        self._unit = tables.units.currency if tables.is_costed else tables.units.flow

    def sentences(self) -> list[str]:
        """In sentences, some of which may be empty."""
        summary, cases = self._summary, [case for _, case in self._tables.cases]
        if "vary" in summary:
            unsolved = sum(case["status"] != "solved" for case in cases)
            failed = f"In {counted(unsolved, 'variant')}, some or all runs could not be solved."
        else:
            unsolved = summary["failed"]
            failed = f"{unsolved} of {counted(summary['runs'], 'run')} failed and are left out."
        nothing = f"No {'variant' if 'vary' in summary else 'setting'} has a {self._what}."
        if any("norm_rmse" in case for case in cases) and not self._tables.is_costed:
            nothing = "No supply reached a consumer before the end."
        if self._candidates:  # so only a doubt keeps them from being ranked
            kind = "variant" if "vary" in summary else "setting"
            nothing = f"No {kind} can be called the cheapest, since the cost of a hook is in doubt."
        verdict = self._verdict() if summary["best"] else [nothing]
        if summary["best"] and self._tables.is_free:
            verdict = self._verdict_on_risk()
        return [*verdict, failed * bool(unsolved), negative_note(cases)]

    def key_figures(self) -> list[KeyFigure]:
        """Of the best case, if it is about costs or tanks. Else the errors are compared."""
        summary, what, unit = self._summary, self._what, self._unit
        solved = sum(case.get("status") == "solved" for _, case in self._tables.cases)
        runs = [KeyFigure("runs" + " of each" * ("vary" in summary), summary["runs"])]
        if "vary" in summary and solved < len(self._tables.cases):
            runs.insert(0, KeyFigure("variants solved", solved, f"of {len(self._tables.cases)}"))
        if not summary["best"]:
            return runs
        (best,) = self._found([summary["best"]])
        case, setting = best.case, best.setting
        if not self._tables.is_costed:
            shown = self._candidates if best.variant is None else [best]
            return [KeyFigure(f"{what}, {x.setting}", x.score, unit) for x in shown] + runs
        figures = [KeyFigure(f"{what}, {setting}", best.score, unit)] * (not self._tables.is_free)
        if not self._tables.is_free and (saving := entry_at(case, "saving", setting)):
            figures.append(
                KeyFigure("saving against the stated scenario", Estimate.of(saving), unit)
            )
        if worst := entry_at(case, "cost_spread", setting, "worst"):
            figures.append(KeyFigure("cost in the worst 5%", worst, unit))
        if self._tables.has_tanks:
            figures.append(KeyFigure("time too low, worst tank", too_low(case, setting)))
        return [*figures, KeyFigure("demand met", Share(1 - unmet_share(case, setting))), *runs]

    def _verdict_on_risk(self) -> list[str]:
        """Where nothing costs anything, only what they miss tells the cases apart."""
        clear = [self._label(each) for each in self._candidates if not self._faults(each)]
        if len(clear) == len(self._candidates):
            return ["Nothing is missed: the demand is met, and every tank keeps its bounds."]
        if clear:
            return [f"Nothing is missed only in {listed(clear, MOST_NAMES)}."]
        (best,) = self._found([self._summary["best"]])
        return [f"At best, in {self._label(best)}, {self._faults(best)}."]

    def _against_the_stated(self, best: Candidate) -> list[str]:
        if not (stated := self._summary.get("stated")) or not self._tables.is_costed:
            return []
        if stated["variant"] == best.variant:
            return ["The best is the scenario as it is stated."]
        if not (entry := entry_at(best.case, "saving", best.setting)):
            failed = f"{stated['failed']} of {counted(self._summary['runs'], 'run')}"
            return [f"The scenario as it is stated failed in {failed}." * bool(stated["failed"])]
        size = Estimate.of(entry)
        absolute = size.times(math.copysign(1, size))
        change = ("saves {}" if size >= 0 else "costs {} more").format(amount(absolute, self._unit))
        before = best._replace(case=stated)
        misses, ratio = (
            misses_text(before.misses, self._tables.units),
            best.demand / (before.demand or math.nan),
        )
        other = f"{Share(abs(ratio - 1))} {'less' if ratio < 1 else 'more'} demand"
        return [
            f"Against the scenario as it is stated, the best {change}"
            + f", on {other}" * (abs(ratio - 1) > LESS_DEMAND)
            + ".",
            f"As it is stated, {misses}." * bool(misses),
        ]

    def _verdict(self) -> list[str]:
        """The best one and what it misses, those that tie with it, and those passed over."""
        (best,) = self._found([self._summary["best"]])
        ties = self._found(self._summary["best"]["ties"])
        what, score = self._what, amount(best.score, self._unit)
        tied = {each.key for each in (best, *ties)}
        others = [each for each in self._candidates if each.key not in tied]
        no_higher = [each for each in others if each.score <= best.score + best.rounding]
        passed_over = [each for each in no_higher if self._faults(each)]
        among = " of those that miss least" if self._faults(best) else " of those that miss nothing"
        among *= bool(passed_over)
        if best.variant is not None:
            parts = [f"The lowest {what}{among or ' found'} is {score}, in {self._label(best)}."]
        elif others or ties:
            parts = [f"{best.setting} has the lowest {what}{among}, {score}."]
        else:
            parts = [f"{best.setting} has a {what} of {score}."]
        if faults := self._faults(best):
            parts.append(f"But {faults}.")
        if (unmet := unmet_share(best.case, best.setting)) > NOTICEABLE and not best.misses:
            parts.append(f"It leaves {unmet} of the demand unmet, within its service levels.")
        most = max(self._candidates, key=lambda each: each.demand)
        if best.demand < (1 - LESS_DEMAND) * most.demand:
            parts.append(
                f"It is scored on {Share(1 - best.demand / most.demand)} less demand than "
                f"{self._label(most)}, so the two do not compare like for like."
            )
        if ties:
            ties.sort(key=lambda each: (each.setting != best.setting, each.score))
            names = [self._label(each) for each in ties[:MOST_NAMES]]
            names += [f"{len(ties) - MOST_NAMES:,} more"] * (len(ties) > MOST_NAMES)
            parts.append(f"It is a tie: these runs cannot tell it from {' or '.join(names)}.")
        if passed_over:
            rival = min(passed_over, key=lambda each: each.score)
            reached = f"{self._label(rival)} reaches {amount(rival.score, self._unit)}"
            parts.append(f"{reached}, but {self._faults(rival)}.")
        parts += self._against_the_stated(best)
        parts.append("Costs count the stock that is used up." * self._tables.has_stock)
        if others and self._summary["runs"] == 1:
            parts.append("One run gives no interval, so under random demand this may be chance.")
        return parts

    def _found(self, keys: list[Summary]) -> list[Candidate]:
        wanted = {(key["variant"], key["setting"]) for key in keys}
        return [each for each in self._candidates if each.key in wanted]

    def _label(self, each: Candidate) -> str:
        values = each.case.get("values")
        return f"{each.setting} with {variant_label(values)}" if values else each.setting

    def _faults(self, each: Candidate) -> str:
        """A variant that lost runs has left out its hardest paths."""
        failed = each.case["failed"] if each.variant is not None else 0
        lost = f"{failed} of its runs failed and are left out" * bool(failed)
        return ", and ".join(filter(None, [lost, misses_text(each.misses, self._tables.units)]))
