"""One call: from the readings and the state file to the set points and the next state."""

import datetime
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from tnc_pyomo.control.legs import LEEWAY_SECONDS, LEEWAY_SHARE
from tnc_pyomo.control.state.document import read_document
from tnc_pyomo.control.stepping.readings_file import ReadingsFile, keep_waiting, model_time
from tnc_pyomo.control.stepping.set_points import Plan, SetPoints
from tnc_pyomo.control.stepping.stored_controller import StoredController
from tnc_pyomo.core.errors import InputError, SolveError
from tnc_pyomo.core.stored import as_json, as_utf8, make_folder, replacing, write_text
from tnc_pyomo.core.values import is_number
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.schedule import Schedule

LOCK_SECONDS = 600
STALE = "so they are stale; the forecast stands in for them"  # not so in a log of changes
LATE_MINUTES = 15  # a call counts for an update or a step that is no longer ago
LIVE_DAYS = 7  # further from the clock, readings and state are a replay
STALE_UPDATES = 2


@dataclass(frozen=True)
class Files:
    """Where a call writes. Links are followed, so that two names of one file share their lock."""

    state: Path
    out: Path | None
    is_json: bool

    @classmethod
    def checked(cls, state: Path, out: Path | None, is_json: bool, *inputs: Any) -> "Files":
        taken = [Path(each).resolve() for each in inputs if each is not None]
        for flag, path in (("--state", state), ("--out", out)):
            if path is None:
                continue
            if path.exists() and not path.is_file():
                raise InputError(f"{flag} is {path}, which is no plain file; name one")
            if path.resolve() in taken:
                raise InputError(f"{flag} is {path}, which this call reads; name another file")
            taken.append(path.resolve())
        suffix = "" if out is None else out.suffix.lower()
        is_json = suffix == ".json" or (is_json and suffix != ".csv")
        return cls(state.resolve(), out and out.resolve(), is_json)

    @property
    def waiting(self) -> Path:
        return self.state.with_name(f"{self.state.name}.waiting")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock when its process ends, however it ends."""
        lock = FileLock(make_folder(self.state.parent) / f"{self.state.name}.lock", LOCK_SECONDS)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"another call has held {self.state} for {LOCK_SECONDS} s; see whether it hangs"
            ) from None
        except OSError as error:
            raise InputError(f"cannot lock {self.state}: {error.strerror}") from None
        try:
            yield
        finally:
            lock.release()

    def write(self, points: SetPoints, state: dict[str, Any] | None) -> None:
        """The state moves on only if the set points can be written, and before they appear."""
        with ExitStack() as stack:
            if self.out is not None:
                draft = stack.enter_context(replacing(self.out, is_locked=True))
                text = as_json(points.to_document(), 1) if self.is_json else points.to_csv()
                draft.write(as_utf8(text))
                draft.flush()
            if state is not None:
                write_text(self.state, as_json(state), is_locked=True)
                self.waiting.unlink(missing_ok=True)


def call(
    scenario: Scenario,
    files: Files,
    read: ReadingsFile,
    time: str | None,
    given: dict[str, Any],
    forecasts: pd.DataFrame | None = None,
) -> SetPoints:
    """If the solver fails, the state stays as it is, and the readings wait for the next call."""
    schedule, flags = network_of(scenario, needs_end=False).schedule, list(read.flags)
    with files.locked():
        document = read_document(files.state) if files.state.exists() else None
        if time is None:
            last = (document or {}).get("time")
            called, told = chosen_time(schedule, read.last_time, last if is_number(last) else None)
            flags += [x for x in told if read.standing is None or STALE not in x]
        else:
            called = model_time("--time", time, schedule)
        controller, now = None, called

        def rows() -> Any:
            table = read.rows(now, files.waiting)
            return table[table.index <= max(now, called) + 1e-9 * schedule.interval]

        try:
            controller = StoredController.opened(files.state, document, scenario, given)
            now = controller.counted(called)
            decision = controller.step_with(called, rows(), forecasts)
        except SolveError as error:
            keep_waiting(files.waiting, rows())
            plan = _last_plan(files.state, document, controller)
            files.write(points := SetPoints.left_of(schedule, plan, now, flags, error), None)
        else:
            if read.last_time is not None and rows().index.empty:
                flags.append("all readings are later than this step, and are left out")
            flags += controller.silent_meters(now) if read.table.size else []
            points = SetPoints.decided(schedule, decision, flags)
            files.write(points, controller.to_document(decision))
    return points


def _last_plan(
    path: Path, document: dict[str, Any] | None, controller: StoredController | None
) -> Plan | None:
    """A state that was saved from Python has no rows of its own, so they are read off its flows."""
    if document is not None and "plan" in document:
        return Plan.from_document(path, document["plan"])
    try:
        decision = controller and controller.last_decision
    except SolveError:
        return None
    return controller.plan(decision) if controller and decision else None


def present() -> pd.Timestamp:
    return pd.Timestamp(datetime.datetime.now().astimezone()).floor("s")


def chosen_time(
    schedule: Schedule, read: float | None, last: float | None
) -> tuple[float, list[str]]:
    """The time, and flags on it.

    Args:
        read: the time of the last reading, if the readings have times.
        last: that of the last step.
    """
    clock = _clock(schedule)
    known = [time for time in (read, last) if time is not None]
    is_live = clock is not None and (
        read is None or any(abs(time - clock) <= LIVE_DAYS * schedule.day for time in known)
    )
    if clock is None or not is_live:
        if read is None:
            raise InputError(
                "the time of this step is unknown: no reading has one, and the scenario does not "
                "cover the present; pass --time"
            )
        return read, []
    leeway = min(LEEWAY_SHARE * schedule.interval, LEEWAY_SECONDS * schedule.day / 86400)
    update = _last_update(schedule, clock + leeway)
    latest = update if last is None else max(update, last)
    if read is not None and latest <= read <= clock + leeway:
        return read, []
    is_prompt = -leeway <= clock - latest <= LATE_MINUTES * schedule.day / 1440
    time = latest if is_prompt else clock
    if read is None or update - STALE_UPDATES * schedule.interval <= read <= clock + leeway:
        return time, []
    ends = f"the readings end at {schedule.label(read)}"
    if read > clock:
        return time, [f"{ends}, in the future, so later rows are left out; check --timezone"]
    return time, [f"{ends}, {STALE}"]


def _clock(schedule: Schedule) -> float | None:
    """None unless the scenario covers it. Without a time zone, it has that of the machine."""
    if (calendar := schedule.calendar) is None:
        return None
    now = present()
    time = calendar.time("the clock", now if calendar.origin.tz else now.tz_localize(None))
    return time if schedule.start <= time <= (np.inf if schedule.every else schedule.end) else None


def _last_update(schedule: Schedule, time: float) -> float:
    if schedule.every is not None:
        return schedule.start + schedule.every * ((time - schedule.start) // schedule.every)
    return float(schedule.window_starts[schedule.window_starts <= time][-1])
