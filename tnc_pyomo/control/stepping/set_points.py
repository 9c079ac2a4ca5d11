"""What a call answers, as CSV or JSON, and the plan that it keeps for a call that fails."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.control.decision import Decision
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.core.stored import packed, unless_damaged, unpacked
from tnc_pyomo.scenario.schedule import Schedule

KIND, FORMAT = "set points", 1


@dataclass(frozen=True, eq=False)
class Plan:
    """Rows of numbers, by `t`, as they were planned: no later change of the scenario reaches them.

    Attributes:
        end: until when the last row holds.
    """

    frame: pd.DataFrame
    end: float

    @classmethod
    def of(cls, decision: Decision, step: float, schedule: Schedule) -> "Plan":
        frame = decision.plan.drop(columns="time", errors="ignore")
        end = frame["t"].iloc[-1] + step
        return cls(frame, end if schedule.every else min(end, schedule.end))

    def to_document(self) -> dict[str, Any]:
        values = packed(self.frame.to_numpy(float))
        return {"columns": list(self.frame), "end": self.end, "values": values}

    @classmethod
    def from_document(cls, path: Path, document: dict[str, Any]) -> "Plan":
        with unless_damaged(path):
            frame = pd.DataFrame(unpacked(document["values"]), columns=document["columns"])
            return cls(frame, max(float(document["end"]), frame["t"].iloc[-1]))


@dataclass(frozen=True, eq=False)
class SetPoints:
    """The answer to one call, whether it was solved or not.

    Attributes:
        status: "ok", "fallback" for the rest of the last good plan, or "none" if nothing is left.
        rows: what to apply from `time` up to `until`.
        plan: those rows, and the lookahead after them.
        planned: when the plan was made.
        error: why there is no new one.
        gap: of a new plan with whole numbers.
    """

    schedule: Schedule
    status: str
    time: float
    until: float
    planned: float | None
    rows: pd.DataFrame
    plan: pd.DataFrame
    flags: list[str]
    error: SolveError | None = None
    gap: float | None = None

    @classmethod
    def decided(cls, schedule: Schedule, decision: Decision, flags: list[str]) -> "SetPoints":
        time, until = (schedule.time("time", each) for each in (decision.time, decision.until))
        rows, flags = decision.to_frame(), flags + decision.flags
        return cls(schedule, "ok", time, until, time, rows, decision.plan, flags, gap=decision.gap)

    @classmethod
    def left_of(
        cls, schedule: Schedule, plan: Plan | None, time: float, flags: list[str], error: SolveError
    ) -> "SetPoints":
        flags, soon = [*flags, f"not solved: {error}"], time + 1e-6 * schedule.interval
        if plan is None or plan.end <= soon:
            gone = plan and f"the last good plan ended at {schedule.label(plan.end)}"
            flags.append(f"there are no set points: {gone or 'there is no plan to fall back on'}")
            nothing = pd.DataFrame({"t": []})
            return cls(schedule, "none", time, time, None, nothing, nothing, flags, error)
        times = plan.frame["t"]
        rest = plan.frame.iloc[max(times.searchsorted(soon) - 1, 0) :]
        flags.append(
            f"these set points are the rest of the last good plan, of {schedule.label(times[0])}; "
            f"it ends at {schedule.label(plan.end)}"
        )
        return cls(schedule, "fallback", time, plan.end, times[0], rest, rest, flags, error)

    def to_csv(self) -> str:
        """The flags stand in the first row. Without set points, that row has nothing else."""
        rows = self._dated(self.rows if len(self.rows) else pd.DataFrame({"t": [self.time]}))
        flags = " | ".join(" ".join(flag.split()) for flag in self.flags)
        rows = rows.assign(status=self.status, flags=[flags] + [""] * (len(rows) - 1))
        return rows.to_csv(index=False, lineterminator="\n")

    def to_document(self) -> dict[str, Any]:
        times = {"time": self.time, "until": self.until, "planned": self.planned}
        document = {"kind": KIND, "format": FORMAT, "status": self.status}
        document |= {key: self._shown(time) for key, time in times.items()}
        document["flags"] = self.flags
        document |= {} if self.gap is None else {"gap": self.gap}
        for key, frame in (("set_points", self.rows), ("plan", self.plan)):
            document[key] = self._dated(frame).to_dict("records")
        return document

    def __str__(self) -> str:
        label = self.schedule.label
        if self.status == "none":
            return f"none: no set points for {label(self.time)}"
        return f"{self.status}: set points from {label(self.time)} until {label(self.until)}"

    def _dated(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = frame.drop(columns="time", errors="ignore")
        if (calendar := self.schedule.calendar) is not None:
            frame.insert(1, "time", [each.isoformat() for each in calendar.stamps(frame["t"])])
        return frame

    def _shown(self, time: float | None) -> Any:
        if time is None or (calendar := self.schedule.calendar) is None:
            return time
        return calendar.stamps(np.array([time]))[0].isoformat()
