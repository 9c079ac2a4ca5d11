"""The weights of the terms, and the size of the errors, as learned from past forecasts.

Each consumer and lead has a regression of its own. Once a day, the forecasts whose outcome
is now known are made again. Their errors are measured first, and only then do they teach.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.learned import terms
from tnc_pyomo.demand.learned.clock import WEEK
from tnc_pyomo.demand.learned.guesses import PLAINER_GUESSES
from tnc_pyomo.demand.learned.record import REWIND, Record
from tnc_pyomo.demand.learned.seasons import IDLE

MEMORY_DAYS = 240  # the half-life of what the regressions know
ERROR_DAYS = 45  # and of the measured errors
LATE_DAYS = 4  # and of the latest errors, whose size follows the season
LATE_MARGIN = 0.6  # of the variance, over the number of unrelated errors that it is measured on
LATE_DOUBT = 24  # samples: so much the long-run size counts beside the latest errors
YOUNG_DAYS = 4  # until a record has so many, its guesses are unlike the later ones, and teach less
OWN_SIZE = 0.75  # how far an error that is small beside the spread keeps its size when that changes
ORIGINS = 24  # the most forecasts a day that teach
FAR = 3.0  # deviations, beyond which an error counts less
MOST_SWAY = 10.0  # spreads, beyond which the terms of one forecast count less
FLOW_CUT, VOLUME_CUT = 3.0, 6.0  # deviations, at which errors are cut back when they are measured
CUT_SHARE = 0.995  # of the variance of a normal law that is left after FLOW_CUT
UNRELATED_SAMPLES = 100  # the evidence at first that consumers err independently
VOLUME_HOURS = 6  # a usual reaction time, over which the correlation of volumes is measured
MOST_GAPS = 0.05  # of its samples, for the error of a volume to be measured
BROAD_RIDGE = 12  # the evidence, in samples, that it takes to make a broad change
RIDGE = 40  # and to move a single weight
CHANCE = 0.7  # of the squared error, what a term explains by chance. Similar terms share it
ERRORS = ("flow", "volume", "noise", "lately")


@lru_cache
def leads(slots: int) -> Indices:
    """In samples: those with weights of their own. Between them, weights are interpolated."""
    hours = np.array([1 / 6, 1 / 2, 1, 2, 3, 4, 6, 10, 16, 24, 36, 60, 108, 24 * WEEK])
    return np.unique([0, 1, 2, *(hours * slots / 24).round()]).astype(int)


@dataclass(frozen=True, eq=False)
class Skill:
    """Arrays are indexed [consumer, lead], and errors count in the outlook's spreads.

    Attributes:
        weights: of each term.
        products: the fading sums of products of the terms and the miss, as a triangle.
        flow, volume: the fading sum of squared errors, and their count. The error of a volume
            is that of the mean flow up to the lead.
        noise: the same as `flow`, but with the hours in which a consumer is off. They teach too.
        lately: the same as `flow`, but it fades within days. Only leads up to a day are measured.
        together: the fading sums of products of two consumers' errors, one sample ahead.
        volumes_together: the same for the errors of their volumes over `VOLUME_HOURS`.
    """

    weights: Floats
    products: Floats
    flow: Floats
    volume: Floats
    noise: Floats
    lately: Floats
    together: Floats
    volumes_together: Floats

    @classmethod
    def untaught(cls, consumers: int, slots: int) -> "Skill":
        ahead = leads(slots)
        first = terms.first_weights(ahead, slots)
        flow = (1 - first[:, 0] ** 2) * (1 + ahead / slots / WEEK)

        def each(array: Floats) -> Floats:
            return np.repeat(array[None], consumers, axis=0)

        def guessed(squares: Floats) -> Floats:
            return each(np.column_stack([squares, np.ones_like(squares)]) * min(slots, ORIGINS))

        products = np.zeros((len(ahead), len(_TRIANGLE[0])), dtype=np.float32)
        volume = flow * np.where(ahead == 1, 0.25, 0.5)
        together = UNRELATED_SAMPLES * np.eye(consumers)
        errors = guessed(flow), guessed(volume), guessed(flow), 0 * guessed(flow)
        return cls(each(first), each(products), *errors, together, together)

    def squares(self, slots: int) -> Floats:
        """The mean squared error of the flow that is to be expected now, by [consumer, lead].

        Beyond a day, errors are known too late to tell the season, so they follow those of a day.
        A size that is measured on few errors is unsure, and a band holds only with a margin.
        """
        ahead, usual = leads(slots), self.flow[..., 0] / self.flow[..., 1]
        count = self.lately[..., 1] + LATE_DOUBT
        factor = (self.lately[..., 0] / (usual + 1e-300) + LATE_DOUBT) / count
        overlap = np.maximum(ahead * min(ORIGINS / slots, 1), 1)
        factor *= 1 + LATE_MARGIN * overlap * self.lately[..., 1] / count**2
        return usual * factor[:, np.minimum(np.arange(len(ahead)), ahead.searchsorted(slots))]

    @cached_property
    def correlation(self) -> Floats:
        return _correlation(self.together)

    @cached_property
    def volume_correlation(self) -> Floats:
        matrix = _correlation(self.volumes_together)
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @cached_property
    def peers(self) -> Floats:
        """For each consumer, weights of the others that sum to 1."""
        # Everyone counts a little, since errors that come with a delay show no correlation.
        others = 1 - np.eye(len(self.together))
        likeness = others * (np.maximum(self.correlation, 0) ** 2 + 0.01 / len(others))
        return likeness / (likeness.sum(axis=1, keepdims=True) + 1e-12)

    def taught(self, record: Record) -> "Skill":
        """After the last day of a record of one path."""
        slots = record.readings.shape[-1]
        ahead = leads(slots)
        near = int(np.searchsorted(ahead, slots, side="right"))
        skill = self._lesson(record, 1, 1, near, ORIGINS)
        skill = skill._lesson(record, REWIND, near, len(ahead), ORIGINS // 2)
        return skill._refitted(slots)

    def rescaled(self, before: Floats, after: Floats) -> "Skill":
        """For the day on which spreads[consumer, slot] change from `before` to `after`.

        The spread grows when the level drifts. A forecast that follows the drift errs no more for
        that, so the more of the misses it explains, the less its errors follow the spread. The
        products change alike, so that old and new forecasts go on teaching as equals.
        """
        change = (before**2).mean(axis=-1) / (after**2).mean(axis=-1)
        explained = np.maximum(1 - self.noise[..., 0] / self.noise[..., 1], 0)
        factor = change[:, None, None] ** (OWN_SIZE * explained[..., None] * [1, 0])
        products = self.products * factor[..., :1].astype(np.float32)
        errors = {name: getattr(self, name) * factor for name in ERRORS}
        return replace(self, products=products, **errors)

    def forgetting(self, begins_anew: Mask, slots: int) -> "Skill":
        """As untaught for the consumers whose record begins anew."""
        if not begins_anew.any():
            return self
        blank, is_own = Skill.untaught(len(begins_anew), slots), begins_anew[:, None, None]
        own = ("weights", "products", *ERRORS)
        return replace(
            self, **{n: np.where(is_own, getattr(blank, n), getattr(self, n)) for n in own}
        )

    def _lesson(self, record: Record, age: int, first: int, last: int, most: int) -> "Skill":
        """Learn the leads from `first` up to `last`, from the forecasts of `age` days ago."""
        _, consumers, _, slots = record.readings.shape
        outlook, ahead, taught = record.outlook(age), leads(slots)[:last], slice(first, last)
        stride = -(-slots // most)
        origins = np.arange(record.today * WEEK % stride, slots, stride)  # others on each day
        start = outlook.today * slots
        known = record.readings[:, :, REWIND - age :][:, :, : WEEK + 1]
        source = terms.Terms(outlook, known, start + origins[None, None], self.peers)
        targets = origins[:, None] + ahead
        rows = source.at(start + targets)[1][0].swapaxes(1, 2)  # [consumer, lead, origin, term]
        added = (rows @ self.weights[:, :last, :, None])[..., 0]
        added = source.after_jump(added.swapaxes(1, 2)[None], ahead)[0].swapaxes(1, 2)

        cells = start + np.arange((age + 1) * slots)
        read = record.readings[0, :, -age - 1 :].reshape(consumers, -1)
        base = outlook.base(cells)[0]
        missed = read - base
        seen = record.seen[0, :, REWIND - age]
        missed[(seen < 0.5) | (seen > record.seen[0, :, -1])] = np.nan  # or it has begun anew since
        spread = outlook.spread_at(cells)[0]
        outcome, unit = missed[:, targets.T], spread[:, targets.T]
        is_unread = np.isnan(outcome[:, :1])  # at its origin, so that no forecast was made there
        errors = np.where(is_unread, np.nan, (outcome - added) / unit)[:, taught]
        in_volume = _volume_errors(missed, spread, added, targets.T)[:, taught]

        # With few samples a day, it takes more days to know as much. A young record changes fast.
        lives = np.array([MEMORY_DAYS, ERROR_DAYS, LATE_DAYS]) / max(min(slots / ORIGINS, 1), 0.25)
        young = np.outer([1, 0.2, 0.2], seen + 2)
        fade = 0.5 ** (1 / np.minimum(lives[:, None], young))[..., None, None]
        flow, volume, products = self.flow.copy(), self.volume.copy(), self.products.copy()
        noise = self.noise.copy()
        usual = np.sqrt(noise[:, taught, :1] / noise[:, taught, 1:]) + 1e-9
        noise[:, taught] = _measured(noise[:, taught], errors / CUT_SHARE**0.5, FLOW_CUT, fade[1])
        # The hours in which a consumer is off, as expected, say nothing of the others' errors.
        flows = np.maximum(np.abs(read[:, targets.T]), np.abs(base[:, targets.T] + added))
        is_off = flows < IDLE * record.busy_flow[0, :, None, None]
        of_flow = np.where(is_off[:, taught], np.nan, errors / CUT_SHARE**0.5)
        flow[:, taught] = _measured(flow[:, taught], of_flow, FLOW_CUT, fade[1])
        volume[:, taught] = _measured(volume[:, taught], in_volume, VOLUME_CUT, fade[1])

        is_known = ~np.isnan(errors)
        sizes = np.where(is_known, errors / usual, 0.0)
        trust = is_known / np.maximum(np.abs(sizes) / FAR, 1) / unit[:, taught]
        trust *= np.minimum(seen / YOUNG_DAYS, 1)[:, None, None]
        outcome = np.where(is_known, outcome[:, taught], 0.0)
        rows = np.concatenate([rows[:, taught], outcome[..., None]], axis=-1) * trust[..., None]
        sway = np.maximum(np.abs(rows).max(axis=-1, keepdims=True) / MOST_SWAY, 1)
        rows = (rows / sway).astype(np.float32)
        news = (rows.swapaxes(-1, -2) @ rows).reshape(*rows.shape[:2], -1).take(_FLAT, axis=-1)
        kept = np.where(is_known.any(axis=-1, keepdims=True), fade[0], 1).astype(np.float32)
        products[:, taught] = kept * products[:, taught] + news
        skill = replace(self, products=products, flow=flow, volume=volume, noise=noise)
        if first > 1:
            return skill
        lead = int(np.abs(ahead[taught] - VOLUME_HOURS * slots / 24).argmin())
        squares, count = self.volume[:, taught][:, lead].T[..., None]
        of_volumes = np.nan_to_num(in_volume[:, lead] / (np.sqrt(squares / count) + 1e-9))
        lately = self.lately.copy()
        long_run = self.flow[..., 0] / self.flow[..., 1]
        expected = np.maximum(self.squares(slots), long_run)[:, taught, None]
        lately[:, taught] = _measured(lately[:, taught], of_flow, FLOW_CUT, fade[2], expected)
        remembered = 0.5 ** (1 / lives[1])
        return replace(
            skill,
            lately=lately,
            together=_with_products(remembered * self.together, sizes[:, 0]),
            volumes_together=_with_products(remembered * self.volumes_together, of_volumes),
        )

    def _refitted(self, slots: int) -> "Skill":
        sums = self.products[:, 1:].astype(float).take(_SQUARE, axis=-1)
        noise = self.noise[:, 1:, 0] / self.noise[:, 1:, 1]
        weights = self.weights.copy()
        weights[:, 1:] = _fitted(sums, noise, leads(slots)[1:], slots, max(slots / ORIGINS, 1))
        return replace(self, weights=weights)


def _with_products(sums: Floats, errors: Floats) -> Floats:
    """With a day's errors[consumer, origin], in deviations, and one sample of independence."""
    errors = errors.clip(-FAR, FAR)
    return sums + errors @ errors.T + np.eye(len(sums))


def _correlation(sums: Floats) -> Floats:
    size = np.sqrt(sums.diagonal())
    return sums / size / size[:, None]


def _measured(
    sums: Floats, errors: Floats, cut: float, fade: Floats, usual: Floats | None = None
) -> Floats:
    """The fading sum of squares and their count, with the errors that are not NaN.

    They are cut back by the `usual` square, which by default is that of the sums.
    """
    is_known = ~np.isnan(errors)
    limit = cut**2 * ((sums[..., :1] / sums[..., 1:] if usual is None else usual) + 1e-4)
    squares = np.where(is_known, np.minimum(errors**2, limit), 0.0).sum(axis=-1)
    news = np.stack([squares, is_known.sum(axis=-1)], axis=-1)
    return np.where(news[..., 1:] > 0, fade, 1) * sums + news


def _volume_errors(missed: Floats, spread: Floats, added: Floats, targets: Indices) -> Floats:
    """Of the volume from each origin to its targets[lead, origin], by the trapezoid rule."""
    is_gap = np.isnan(missed)
    series = np.stack([np.where(is_gap, 0.0, missed), spread, is_gap])
    sums = (series.cumsum(axis=-1) - series / 2)[..., targets]
    drawn, unit, gaps = sums - sums[:, :, :1]
    steps = np.diff(targets, axis=0) * (added[:, 1:] + added[:, :-1]) / 2
    drawn[:, 1:] -= steps.cumsum(axis=1)
    is_known = (gaps < MOST_GAPS * (targets - targets[0])) & ~is_gap[:, targets[:1]]
    return np.where(is_known, drawn / np.maximum(unit, 1e-300), np.nan)


_TRIANGLE = np.triu_indices(terms.COUNT + 1)
_FLAT = np.ravel_multi_index(_TRIANGLE, (terms.COUNT + 1,) * 2)
_SQUARE = np.zeros((terms.COUNT + 1,) * 2, dtype=int)
_SQUARE[_TRIANGLE] = _SQUARE[_TRIANGLE[::-1]] = np.arange(len(_FLAT))


def _fitted(sums: Floats, noise: Floats, leads: Indices, slots: int, stride: float) -> Floats:
    """Weights[consumer, lead, term], as far as the evidence goes.

    A few weeks of readings cannot settle the weights of all terms, but they can settle a few broad
    questions, such as whether there is a daily course at all. So those are fitted first. A ridge
    regression on all terms then refines them, by as much as it explains more than chance would.

    `sums` are the products of the terms and, last, the miss. `noise` is the mean squared error,
    indexed [consumer, lead]. The forecasts that taught were `stride` samples apart.
    """
    products, wanted = sums[..., :-1, :-1], sums[..., :-1, -1:]
    noise = np.maximum(noise, 1e-2)[..., None, None]
    # Forecasts that overlap repeat each other's errors, and so are less evidence.
    overlap = np.maximum(leads / stride, 1)[:, None, None]
    sample = noise * np.sqrt(overlap)
    first, changes = _start(tuple(leads), slots)

    across = changes.swapaxes(-1, -2)
    along = across @ products
    doubt = BROAD_RIDGE * sample * overlap  # far ahead, the first weights are hard to beat
    broad = _ridge(along @ changes, across @ wanted - along @ first, doubt)
    weights = first + changes @ broad

    left = wanted - products @ weights
    fine = _ridge(products, left, RIDGE * sample)
    explained = (fine * left).sum(axis=-2, keepdims=True)
    sizes = products.diagonal(axis1=-2, axis2=-1)[..., None]
    free = (sizes / (sizes + RIDGE * sample)).sum(axis=-2, keepdims=True)
    belief = np.maximum(1 - CHANCE * free * noise / np.maximum(explained, 1e-30), 0)
    return (weights + belief * fine)[..., 0]


def _ridge(products: Floats, wanted: Floats, ridge: Floats) -> Floats:
    matrix = products.copy()
    np.einsum("...ii->...i", matrix)[...] += ridge[..., 0]
    return np.linalg.solve(matrix, wanted)


@lru_cache
def _start(leads: tuple[int, ...], slots: int) -> tuple[Floats, Floats]:
    """The first weights[lead, term, 0], and the broad changes[lead, term, change] to them.

    The first change keeps the last miss and nothing else. Each of the others follows a plainer
    course from the origin on, in place of the base. With the flat one, that is persistence.
    """
    first = terms.first_weights(np.array(leads), slots)[..., None]
    each = np.eye(terms.COUNT)
    changes = [each[terms.MISSES + terms.LAST] - first[..., 0]]
    for guess in PLAINER_GUESSES:
        changes.append(each[terms.AT_TARGET + guess - 1] - each[terms.AT_ORIGIN + guess - 1])
    return first, np.stack(np.broadcast_arrays(*changes), axis=-1)
