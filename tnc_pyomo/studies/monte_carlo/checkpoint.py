"""A study's progress on disk, so that it resumes where it was."""

import json
import time
import zipfile
from pathlib import Path

import numpy as np

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import replacing, require_format
from tnc_pyomo.solving.options import given_options
from tnc_pyomo.studies.monte_carlo.fingerprint import fingerprint
from tnc_pyomo.studies.monte_carlo.job import StudyRunner
from tnc_pyomo.studies.monte_carlo.tally import Tally

FORMAT = 1
SHARE_OF_TIME = 0.05  # the most that writing may take


class Checkpoint:
    """`checkpoint.npz` holds the sums over the chunks that are done. It holds no pickle."""

    def __init__(self, folder: Path, runner: StudyRunner) -> None:
        self._path, self._due = folder / "checkpoint.npz", 0.0
        job, horizon = runner.job, runner.horizons[0]
        given = {name: value for name, value in vars(job.scenario).items() if name != "_network"}
        del given["name"]
        given = {f"the scenario's {name}": value for name, value in given.items()}
        given |= {name: getattr(job, name) for name in ("runs", "seed", "settings", "sweep")}
        given |= vars(horizon.options) | {
            "solver": horizon.planner.solver and horizon.planner.solver["name"],
            "solver_options": given_options(horizon.options.solver_options),
            "extend": horizon.options.hooks,
            "chunks": runner.chunks,
        }
        self._settings = {name: fingerprint(value) for name, value in given.items()}
        self._probe: list[float] | None = None

    def compare(self, first_chunk: Tally) -> None:
        """Note what the first chunk gives, and refuse it if it gave something else before.

        This finds what no fingerprint sees, such as a file that a hook reads.
        """
        squares = first_chunk.sums["square"].sum(axis=(0, -1)).flat if first_chunk.solved else []
        probe = [*squares, first_chunk.failed]
        if self._probe is None:
            self._probe = probe
        elif len(probe) != len(self._probe) or not np.allclose(
            probe, self._probe, 1e-6, 1e-12 * max(probe)
        ):
            raise self._refusal(
                "what its first runs give, so a hook, a function or the solver changed"
            )

    def read(self) -> tuple[int, Tally]:
        """How many chunks are done, and their tally."""
        if not self._path.exists():
            return 0, Tally()
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            about = json.loads(arrays.pop("about").tobytes())
            require_format(self._path, about.get("format"), FORMAT)
            sample = arrays.pop("sample", None)
            tally = Tally(about["solved"], about["failed"], arrays, sample, about["failures"])
            stored, done, self._probe = about["settings"], about["done"], about["probe"]
        except InputError:
            raise
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{self._path} is damaged ({error}); delete it to start anew"
            ) from None
        if differing := [name for name in stored if stored[name] != self._settings.get(name)]:
            raise self._refusal(differing[0])
        return done, tally

    def write(self, done: int, tally: Tally, *, if_due: bool = False) -> None:
        began = time.monotonic()
        if if_due and began < self._due:
            return
        about = {"kind": "study checkpoint", "format": FORMAT, "settings": self._settings}
        about |= {"done": done, "solved": tally.solved, "failed": tally.failed}
        text = json.dumps(about | {"failures": tally.failures, "probe": self._probe}).encode()
        arrays = tally.sums | ({} if tally.sample is None else {"sample": tally.sample})
        with replacing(self._path) as file:
            np.savez(file, about=np.frombuffer(text, np.uint8), **arrays)  # type: ignore[arg-type]
        self._due = began + (time.monotonic() - began) / SHARE_OF_TIME

    def _refusal(self, difference: str) -> InputError:
        return InputError(
            f"{self._path.parent} holds a study with different settings, and cannot resume: it "
            f"differs in {difference}; choose another folder, or delete {self._path.name}"
        )
