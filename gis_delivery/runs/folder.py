"""Replacing all of a folder's outputs in one step, without touching the user's own files there."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gis_delivery._util.errors import InputError
from gis_delivery._util.files import read_json

SUMMARY = "summary.json"
"""Lists, under "files", what its run wrote: the only files that the next run may replace or remove."""
RUN_FORMAT, SIMULATION_FORMAT = "gis-delivery/summary", "gis-delivery/simulation"
"""A summary's "format" says which command owns its folder. Each kind of study has a format of its own."""
_CONTENTS = {RUN_FORMAT: "a plan", SIMULATION_FORMAT: "the results of a simulation"}
_READY, _STAGING = ".ready", ".staging-"
_ABANDONED_S = 3600


@contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder to write into. Its files take the place of the last run's once the block has finished."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for abandoned in folder.glob(f"{_STAGING}*"):
            if time.time() - abandoned.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(abandoned, ignore_errors=True)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
        try:
            yield staging
            check_free(folder, files_in(staging), read_json(staging / SUMMARY)["format"])
            staging.rename(folder / _READY)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    finish_publishing(folder)


def finish_publishing(folder: Path) -> None:
    """Move a complete set of outputs into place. If a run is killed while it does so, the next reader finishes."""
    ready = folder / _READY
    if not ready.is_dir():
        return
    with _writing(folder):
        if (ready / SUMMARY).is_file():
            for name in _listed_outputs(folder) - _listed_outputs(ready):
                (folder / name).unlink(missing_ok=True)
                with suppress(OSError):
                    for parent in Path(name).parents[:-1]:
                        (folder / parent).rmdir()
        for name in sorted(files_in(ready), key=SUMMARY.__eq__):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (ready / name).replace(folder / name)
        shutil.rmtree(ready)


def check_free(folder: Path, names: Iterable[str], summary_format: str = RUN_FORMAT) -> None:
    """Refuse a folder that cannot be written, holds another kind of output, or has a user's file among `names`."""
    finish_publishing(folder)
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written. Choose another place with --out.")
    previous_outputs = _listed_outputs(folder)
    if previous_outputs and (found := str(read_json(folder / SUMMARY).get("format"))) != summary_format:
        contents = _CONTENTS.get(found, f"outputs in the format {found}")
        raise InputError(
            f"{folder} holds {contents} from another command, which this one would replace. "
            "Choose another folder with --out."
        )
    for name in names:
        if name not in previous_outputs and (folder / name).exists():
            raise InputError(
                f"{folder / name} is not listed in {SUMMARY} as the output of a run, and would be overwritten. "
                "Move it, or choose another folder with --out."
            )


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _listed_outputs(folder: Path) -> set[str]:
    try:
        names = set(read_json(folder / SUMMARY)["files"])
        return {name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())}
    except (InputError, KeyError, TypeError, ValueError):
        return set()


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: the outputs cannot be written ({error.strerror or error}). "
            "Free some space, close any program that has them open, or choose another folder with --out."
        ) from error
