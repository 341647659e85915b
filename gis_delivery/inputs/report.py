"""Faults and warnings, gathered so that a user can mend a file in one go."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gis_delivery._util.errors import InputError, bullet_list

_MOST_LISTED = 100


class Fault(ValueError):
    """What is wrong with one cell or feature. Whoever catches it knows the file and the place."""


@dataclass
class Report:
    """What reading one file has turned up."""

    path: Path
    warnings: list[str] = field(default_factory=list)
    _faults: list[tuple[int, str]] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Note something that was assumed, once."""
        if (line := f"{self.path.name}: {text}") not in self.warnings[-_MOST_LISTED:]:
            self.warnings.append(line)

    def fault(self, place: str, text: str, rank: int = 0) -> None:
        """Note a fault. They are listed by `rank`, then as they came."""
        self._faults.append((rank, f"{place}: {text}"))

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Note a Fault that the block raises, and carry on after it."""
        try:
            yield
        except Fault as fault:
            self.fault(place, str(fault))

    def error(self, text: str) -> InputError:
        """Return the error for something that stops the reading at once."""
        return InputError(f"{self.path}: {text}")

    def raise_faults(self) -> None:
        """Raise every fault noted so far as one error."""
        if lines := [line for _, line in sorted(self._faults, key=lambda fault: fault[0])]:
            count = "1 fault" if len(lines) == 1 else f"{len(lines)} faults"
            raise self.error(f"{count} to mend:\n{bullet_list(lines, _MOST_LISTED)}")


def quoted(value: object) -> str:
    """Return a user's value fit for a message: short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
