"""Running many trials, and saving each as it ends so that an interrupted study resumes."""

from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path

from pydantic import ValidationError

from gis_delivery._util.errors import InputError
from gis_delivery._util.files import read_json, write_json
from gis_delivery._util.jit import announce_compiling
from gis_delivery._util.progress import Progress
from gis_delivery.studies.trial import Outcome, Trial, code_digest, run_trial
from gis_delivery.studies.workers import Workers

_SUFFIX = ".json.gz"


class Runner:
    """Submits trials to workers, except those whose outcomes are saved in `folder`. Without one, nothing is saved."""

    def __init__(self, folder: Path | None, workers: Workers, progress: Progress) -> None:
        self.folder, self.workers, self.progress = folder, workers, progress
        self.outcomes: dict[str, Outcome] = {}
        self.resumed = 0
        """How many of the outcomes an earlier study had saved."""

    def run(self, trials: Iterable[Trial], count: int) -> list[Outcome]:
        """Return the outcomes of `count` trials in their order. Trials are drawn lazily, to bound the memory."""
        keys: list[str] = []
        pending: dict[Future[Outcome], str] = {}

        def collect(until: int) -> None:
            while len(pending) > until:
                # The timeout lets Ctrl-C through on Windows. Runs that ended well are saved before an error is raised.
                for future in sorted(wait(pending, 1, FIRST_COMPLETED).done, key=_has_failed):
                    self._save(pending.pop(future), future.result())
            done = len(keys) - len(pending)
            self.progress.advance(done / count, f"{done:,} of {count:,}")

        with self.progress.stage("runs"), announce_compiling(self.progress):
            for trial in trials:
                keys.append(key := trial.key())
                if key not in self.outcomes and key not in pending.values() and not self._load(key):
                    pending[self.workers.executor.submit(run_trial, trial, code_digest())] = key
                collect(min(self.workers.max_pending - 1, sum(not future.done() for future in pending)))
            for left in reversed(range(len(pending))):
                collect(left)
        return [self.outcomes[key] for key in keys]

    def _load(self, key: str) -> bool:
        """Read a saved run, and return whether there was one. A damaged file counts as missing."""
        if self.folder is None:
            return False
        try:
            self.outcomes[key] = Outcome.model_validate(read_json(self.folder / f"{key}{_SUFFIX}"))
        except (InputError, ValidationError):
            return False
        self.resumed += 1
        return True

    def _save(self, key: str, outcome: Outcome) -> None:
        if self.folder is not None:
            write_json(self.folder / f"{key}{_SUFFIX}", outcome.model_dump(), indent=False)
        self.outcomes[key] = outcome


def _has_failed(future: Future[Outcome]) -> bool:
    return future.cancelled() or future.exception() is not None
