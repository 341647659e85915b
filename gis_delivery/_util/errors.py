"""The errors that the package raises on purpose."""

from collections.abc import Sequence


class GisDeliveryError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(GisDeliveryError):
    """Bad input or missing data. The message names the file, the place and the remedy."""


class CheckError(GisDeliveryError):
    """A plan broke a rule of the model or a flight is not clear."""

    def __init__(self, broken: Sequence[str]) -> None:
        super().__init__(list(broken))
        self.broken = list(broken)

    def __str__(self) -> str:
        return "The plan failed its check:\n" + bullet_list(self.broken)


def bullet_list(lines: Sequence[str], limit: int = 30) -> str:
    """Indent `lines` under a message, and say how many were left out."""
    more = [f"and {len(lines) - limit} more"] if len(lines) > limit else []
    return "\n".join(f"  - {line}" for line in [*lines[:limit], *more])
