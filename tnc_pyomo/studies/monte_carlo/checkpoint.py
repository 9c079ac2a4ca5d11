"""A study's progress on disk, so that it resumes where it was."""

import dataclasses
import json
import logging
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import replacing, require_format
from tnc_pyomo.core.version import __version__
from tnc_pyomo.solving.engines.options import given_options
from tnc_pyomo.studies.monte_carlo.fingerprint import default_of, fingerprint
from tnc_pyomo.studies.monte_carlo.tally import Tally
from tnc_pyomo.studies.monte_carlo.variants import Variants

FORMAT = 1
SHARE_OF_TIME = 0.05  # the most that writing may take


@dataclasses.dataclass(frozen=True)
class Progress:
    """It is replaced in one step, so that Ctrl-C never finds a chunk half added.

    Attributes:
        finished: the summaries of the variants before the current one.
        done, tally: how many chunks of the current variant are in, and their sums.
    """

    finished: tuple[dict[str, Any], ...] = ()
    done: int = 0
    tally: Tally = dataclasses.field(default_factory=Tally)

    @property
    def has_results(self) -> bool:
        return bool(self.tally.solved) or any("norm_rmse" in each for each in self.finished)

    def runs(self, of_each: int) -> int:
        return len(self.finished) * of_each + self.tally.solved + self.tally.failed


class Checkpoint:
    """`checkpoint.npz` holds the progress. It holds no pickle.

    Attributes:
        probed: the variant whose first chunk is noted, to be run again on resuming.
    """

    def __init__(self, folder: Path, variants: Variants) -> None:
        self._path, self._due = folder / "checkpoint.npz", 0.0
        self._settings, self._defaults = _fingerprints(variants)
        self._probe: list[float] = []
        self.probed, self._is_of_other_version = 0, False
        self._chosen_by_us = {"step", "chunks"} if variants.job.options.step is None else set()

    def note(self, variant: int, first_chunk: Tally) -> None:
        """Keep what a first chunk gives, until one has had a path that was solved."""
        if len(self._probe) < 2:
            self.probed, self._probe = variant, _probe(first_chunk)

    def confirmed(self, progress: Progress, first_chunk: Tally) -> Progress:
        """The progress, if the noted chunk gives what it gave before.

        This finds what no fingerprint sees, such as a file that a hook reads.
        """
        probe = _probe(first_chunk)
        noted, rounding = self._probe, 1e-12 * max(probe)
        if len(probe) == len(noted) and np.allclose(probe, noted, rtol=1e-6, atol=rounding):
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
            tally = Tally(
                about["solved"], about["failed"], arrays, sample, about["failures"], names
            )
            progress = Progress(tuple(about.get("finished", ())), about["done"], tally)
            self.probed, self._probe = about.get("probed", 0), about["probe"]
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
        about |= {"settings": self._settings}
        about |= {"probed": self.probed, "probe": self._probe, "finished": progress.finished}
        about |= {"done": progress.done, "solved": tally.solved, "failed": tally.failed}
        text = json.dumps(about | {"failures": tally.failures, "outcomes": tally.outcomes}).encode()
        arrays: dict[str, Any] = {"about": np.frombuffer(text, np.uint8), **tally.sums}
        if tally.sample is not None:
            arrays["sample"] = tally.sample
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
        self.probed, self._probe = 0, []
        return Progress()

    def _refusal(self, difference: str) -> InputError:
        return InputError(
            f"{self._path.parent} holds a study with different settings, and cannot resume: it "
            f"differs in {difference}; choose another folder, or delete {self._path.name}"
        )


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
        "chunks": sum(variants.chunks),
    }
    return (
        {name: fingerprint(value) for name, value in given.items()},
        {name: fingerprint(value) for name, value in defaults.items()},
    )
