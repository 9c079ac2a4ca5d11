"""A study's progress on disk, so that it resumes where it was."""

import dataclasses
import json
import logging
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import replacing, require_format
from tnc_pyomo.core.version import __version__
from tnc_pyomo.scenario.scenario import network_of
from tnc_pyomo.solving.engines.options import given_options
from tnc_pyomo.studies.fingerprint import default_of, fingerprint
from tnc_pyomo.studies.monte_carlo.tally import Remarks, Tally
from tnc_pyomo.studies.monte_carlo.variants import Variants

FORMAT = 1
SHARE_OF_TIME = 0.05  # the most that writing may take
SAME, ROUNDING = 1e-6, 1e-12  # how far a repeated chunk may differ: of each sum, of the largest
PULLS = "pulls:"  # before a variant's number, as the name of an array
TABLES = ("paths", "bands")


@dataclasses.dataclass(frozen=True)
class Progress:
    """It is replaced in one step, so that Ctrl-C never finds a chunk half added.

    Attributes:
        finished: the summaries of the variants before the current one.
        pulls: by their number, what it takes to compare them path by path.
        done, tally: how many chunks of the current variant are in, and their sums.
        paths, bands: the parts of those tables so far, each with a column `variant`.
    """

    finished: tuple[dict[str, Any], ...] = ()
    pulls: dict[int, Floats] = dataclasses.field(default_factory=dict)
    done: int = 0
    tally: Tally = dataclasses.field(default_factory=Tally)
    paths: tuple[pd.DataFrame, ...] = ()
    bands: tuple[pd.DataFrame, ...] = ()

    @property
    def has_results(self) -> bool:
        return bool(self.tally.solved) or any("norm_rmse" in each for each in self.finished)

    def with_chunk(self, chunk: int, part: Tally) -> "Progress":
        paths = tuple(each.assign(variant=len(self.finished)) for each in part.paths)
        tally = self.tally + dataclasses.replace(part, paths=())
        return dataclasses.replace(self, done=chunk + 1, tally=tally, paths=self.paths + paths)

    def runs(self, of_each: int) -> int:
        return len(self.finished) * of_each + self.tally.solved + self.tally.failed


class Checkpoint:
    """`checkpoint.npz` holds the progress, and what one chunk gave. It holds no pickle."""

    def __init__(self, folder: Path, variants: Variants) -> None:
        self._path, self._due = folder / "checkpoint.npz", 0.0
        self._settings, self._defaults = _fingerprints(variants)
        self._probe: list[float] = []
        networks = (network_of(job.scenario) for job in variants.jobs)
        self._counts_volumes = any(network.counts_volumes for network in networks)
        self._outcomes: list[list[str]] | None = None
        self._variant, self._chunk, self._is_of_other_version = 0, 0, False
        self._chosen_by_us = {"step", "chunks"} if variants.job.options.step is None else set()

    @property
    def probed(self) -> tuple[int, range]:
        """The variant and the chunk that were noted, to be run again on resuming."""
        return self._variant, range(self._chunk, self._chunk + 1)

    def note(self, variant: int, chunk: int, tally: Tally) -> None:
        """Keep what a chunk gives, until one has had a path that was solved."""
        if len(self._probe) < 2:
            self._variant, self._chunk, self._probe = variant, chunk, _probe(tally)
            self._outcomes = _names(tally)

    def confirmed(self, progress: Progress, again: Tally) -> Progress:
        """The progress, if the noted chunk gives what it gave before.

        This finds what no fingerprint sees, such as a file that a hook reads.
        """
        probe, noted = _probe(again), self._probe
        is_same = len(probe) == len(noted) and np.allclose(
            probe, noted, SAME, ROUNDING * max(probe)
        )
        # A version that kept fewer figures also counted costs and volumes otherwise.
        counts_more = self._counts_volumes or again.remarks.has_own_costs
        if is_same and counts_more and self._outcomes != _names(again):
            return self._anew("counted costs and volumes otherwise")
        if is_same:
            self._outcomes = _names(again)
            return progress
        if self._is_of_other_version:
            return self._anew("gave other numbers for its first runs")
        raise self._refusal("what its first runs give, so a hook, a function or the solver changed")

    def read(self) -> Progress:
        if not self._path.exists():
            return Progress()
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            about = json.loads(arrays.pop("about").tobytes())
            require_format(self._path, about.get("format"), FORMAT)
            sample, names = arrays.pop("sample", None), tuple(map(tuple, about.get("outcomes", ())))
            kept = [name for name in arrays if name.startswith(PULLS)]
            pulls = {int(name.removeprefix(PULLS)): arrays.pop(name) for name in kept}
            tables = {
                name: (pd.DataFrame(arrays.pop(name), columns=columns),)
                for name, columns in about.get("tables", {}).items()
            }
            counts, courses = (about["solved"], about["failed"]), arrays.pop("courses", None)
            remarks = Remarks(*about.get("remarks", ()))
            tally = Tally(*counts, arrays, sample, about["failures"], names, None, remarks, courses)
            finished = tuple(about.get("finished", ()))
            progress = Progress(finished, pulls, about["done"], tally, **tables)
            self._variant, self._chunk = about.get("probed", 0), about.get("probed_chunk", 0)
            self._probe = about["probe"]
            self._outcomes = about.get("probed_outcomes", about.get("outcomes"))
            self._is_of_other_version = about.get("version") != __version__
            stored = self._defaults | about["settings"]
        except InputError:
            raise
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{self._path} is damaged ({error}); delete it to start anew"
            ) from None
        differing = [n for n in self._settings | stored if stored.get(n) != self._settings.get(n)]
        if differing and self._is_of_other_version and set(differing) <= self._chosen_by_us:
            return self._anew("chose another step")
        if differing:
            raise self._refusal(differing[0])
        return progress

    def write(self, progress: Progress, *, if_due: bool = False) -> None:
        """A study that solved nothing leaves no file to stand in the way of a mended one."""
        began, tally = time.monotonic(), progress.tally
        if not progress.has_results or (if_due and began < self._due):
            return
        about = {"kind": "study checkpoint", "format": FORMAT, "version": __version__}
        about |= {"settings": self._settings, "finished": progress.finished}
        about |= {"probed": self._variant, "probed_chunk": self._chunk, "probe": self._probe}
        about |= {"probed_outcomes": self._outcomes, "remarks": tally.remarks}
        about |= {"done": progress.done, "solved": tally.solved, "failed": tally.failed}
        tables = {name: pd.concat(parts) for name in TABLES if (parts := getattr(progress, name))}
        about |= {"tables": {name: list(table) for name, table in tables.items()}}
        text = json.dumps(about | {"failures": tally.failures, "outcomes": tally.outcomes}).encode()
        arrays: dict[str, Any] = {"about": np.frombuffer(text, np.uint8), **tally.sums}
        arrays |= {f"{PULLS}{number}": pulls for number, pulls in progress.pulls.items()}
        arrays |= {name: table.to_numpy(float) for name, table in tables.items()}
        arrays |= {n: x for n in ("sample", "courses") if (x := getattr(tally, n)) is not None}
        with replacing(self._path) as file:
            np.savez(file, **arrays)
        self._due = began + (time.monotonic() - began) / SHARE_OF_TIME

    def _anew(self, reason: str) -> Progress:
        """Runs of two versions that disagree must not be mixed. The result is right, but later."""
        kept = self._path.with_name("checkpoint-other-version.npz")
        with replacing(kept) as file:
            file.write(self._path.read_bytes())
        message = (
            "%s is from a version of tnc-pyomo that %s, so all runs are done anew; %s keeps it"
        )
        logging.getLogger("tnc_pyomo").warning(message, self._path, reason, kept.name)
        self._probe = []
        return Progress()

    def _refusal(self, difference: str) -> InputError:
        return InputError(
            f"{self._path.parent} holds a study with different settings, and cannot resume: it "
            f"differs in {difference}; choose another folder, or delete {self._path.name}"
        )


def _names(chunk: Tally) -> list[list[str]]:
    """Of its outcomes, as JSON gives them back."""
    return [list(name) for name in chunk.outcomes]


def _probe(chunk: Tally) -> list[float]:
    squares = chunk.sums["square"].sum(axis=(0, -1)).flat if chunk.solved else []
    return [*squares, chunk.failed]


def _fingerprints(variants: Variants) -> tuple[dict[str, str], dict[str, str]]:
    """Of all that the numbers depend on, and of the defaults.

    A key that a checkpoint lacks did not exist when it was written, so it had its default.
    """
    job, options = variants.job, variants.options
    given: dict[str, Any] = {"vary": variants.vary}
    defaults: dict[str, Any] = {"vary": {}}
    for prefix, stated in (("the scenario's ", job.scenario), ("", options)):
        for field in dataclasses.fields(stated):
            if field.name != "name":
                given[prefix + field.name] = getattr(stated, field.name)
                defaults[prefix + field.name] = default_of(field)
    given |= {name: getattr(job, name) for name in ("runs", "seed", "settings", "sweep")}
    given |= {
        "solver": variants.solver and variants.solver["name"],
        "solver_options": given_options(options.solver_options),
        "extend": options.hooks,
        "chunks": sum(variants.chunks[: variants.count]),
    }
    return (
        {name: fingerprint(value) for name, value in given.items()},
        {name: fingerprint(value) for name, value in defaults.items()},
    )
