"""A forecast's table and charts, and its text, figure and page."""

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.views.blocks import (
    BLUE,
    INK,
    ZOOMING,
    Block,
    Chart,
    Consumers,
    KeyFigure,
    Line,
    Page,
    Sheet,
    Summary,
    Table,
    choice,
    chosen,
)
from tnc_pyomo.views.series import clock
from tnc_pyomo.views.terminal import paragraphs, table, wrapped
from tnc_pyomo.views.words import (
    amount,
    cautions,
    counted,
    denoised,
    labelled,
    largest,
    to_the_minute,
    units_in,
)

TEXT_CONSUMERS, FIGURE_CONSUMERS = 15, 8
BAND = 1.6449  # deviations to each side that hold 90% of a normal law
FLOWS, VOLUMES = ("mean", "lowest", "highest"), ("volume", "volume_sd")


class ForecastView:
    """Its charts run from the `history` on into the forecast."""

    def __init__(self, frame: pd.DataFrame, history: pd.DataFrame, summary: Summary) -> None:
        self._frame, self._history, self._consumers = frame, history, summary["consumers"]
        self._sizes = {name: abs(each["mean"]) for name, each in self._consumers.items()}
        self._by_size = sorted(self._sizes, key=lambda name: -self._sizes[name])
        self._axis = clock(pd.concat([history[["time"]], frame[["time"]]]))
        start, end = (to_the_minute(summary[key]) for key in ("start", "end"))
        self._drivers, self._cautions = summary.get("drivers", ()), cautions(summary)
        if self._drivers and not any(each["drivers"] for each in self._consumers.values()):
            self._cautions.append("Caution: the forecast follows none of the drivers.")
        self.title = f"Forecast from {start} to {end}"

    def text(self) -> str:
        names = self._by_size if len(self._sizes) > TEXT_CONSUMERS else list(self._sizes)
        totals = self._table(names)
        heading = wrapped(self.title, *self._cautions)
        return paragraphs(
            heading, table(totals, TEXT_CONSUMERS), totals.note, wrapped(*self._used())
        )

    def sheet(self, consumers: Consumers) -> Sheet:
        """A row for each consumer; of many, for the largest."""
        names, note = chosen(consumers, self._sizes, FIGURE_CONSUMERS)
        rows = [[self._consumer(name).as_row(name)] for name in names]
        return Sheet("\n".join([self.title, *self._cautions]), rows, [note], (11,), 1.5)

    def page(self) -> Page:
        """Meters that name different units cannot be added, so then it answers for the largest."""
        names, consumers = self._by_size, self._consumers
        added = names if len(units_in(names)) == 1 else names[:1]
        unit = units_in(added).pop()
        total = self._frame[[f"mean:{name}" for name in added]].sum(axis=1)
        measured = self._history[[f"demand:{name}" for name in added]].sum(axis=1, skipna=False)
        charts = choice("consumer", names, lambda name: [self._consumer(name)])
        sections: dict[str, list[Block]] = {
            "Consumers": [charts, ZOOMING, self._table(names), " ".join(self._used())],
            "All together": [self._chart("The sum", unit, measured, total)] * (len(added) > 1),
        }
        peak = self._frame["time"].iloc[int(total.argmax())]
        who = f"the {len(added):,} consumers together" if added[1:] else added[0]
        answer = (
            f"The forecast for {who} is a mean flow of {amount(total.mean(), unit)}, with a peak "
            f"of {amount(total.max(), unit)} on {peak:%Y-%m-%d} at {peak:%H:%M}."
        )
        volume = sum(consumers[name]["volume"] for name in added)
        held_back = sum(each["held_back"] for each in consumers.values())
        readings = counted(sum(each["readings"] for each in consumers.values()), "reading")
        figures = [
            KeyFigure("mean flow", total.mean(), unit),
            KeyFigure("peak flow", total.max(), unit),
            KeyFigure("volume", volume, f"{unit or 'flow'} × h"),
            KeyFigure("held back as doubtful", held_back, f"of {readings}"),
        ]
        return Page(
            self.title, answer, figures, sections, "Every row is in series.csv.", self._cautions
        )

    def _used(self) -> list[str]:
        """Which drivers have proven to be of use."""
        sentences, everyone = [], len(self._consumers)
        for name in self._drivers:
            count = sum(name in each["drivers"] for each in self._consumers.values())
            whose = f" of {count} of the {everyone} consumers" * (count < everyone)
            sentences.append(
                f"The forecast{whose} follows {name!r}."
                if count
                else f"{name!r} explains too little of the history, and is not used."
            )
        return sentences

    def _table(self, names: list[str]) -> Table:
        rows = []
        for name in names:
            each = self._consumers[name]
            rows.append([name, to_the_minute(each["last_reading"]), each["held_back"]])
            for keys in (FLOWS, VOLUMES):
                rows[-1] += [denoised(each[key], largest(map(each.get, keys))) for key in keys]
        header = ["consumer", "last reading", "held back", *FLOWS, "volume", "its sd"]
        note = "A volume is the flow times hours, and sd is its standard deviation."
        return Table("Consumers", header, rows, note)

    def _consumer(self, name: str) -> Chart:
        """The band stays above zero if the readings did."""
        measured, mean = self._history[f"demand:{name}"], self._frame[f"mean:{name}"]
        low, high = (mean + side * BAND * self._frame[f"sd:{name}"] for side in (-1, 1))
        if not (measured < 0).any():
            low = low.clip(lower=mean.clip(upper=0))
        return self._chart(f"Consumer {name}", units_in([name]).pop(), measured, mean, (low, high))

    def _chart(
        self,
        title: str,
        unit: str,
        measured: pd.Series,
        mean: pd.Series,
        *bands: tuple[pd.Series, pd.Series],
    ) -> Chart:
        def future(values: pd.Series) -> Floats:
            return np.append(np.full(len(measured), np.nan), values)

        edges = [(future(low), future(high)) for low, high in bands]
        lines = [
            Line("measured", np.append(measured, np.full(len(mean), np.nan)), INK, "readings"),
            Line(
                "forecast" + ", with its 90% band" * bool(bands),
                future(mean),
                BLUE,
                "readings",
                edges,
            ),
        ]
        note = "nine readings in ten should fall within the band" * bool(bands)
        return Chart(title, self._axis, labelled("flow", unit), lines, note)
