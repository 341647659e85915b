"""How the check words a limit that is exceeded."""

from collections.abc import Iterator

from gis_delivery.model.problem import TOLERANCE


def over(value: float, limit: float | None, rule: str) -> Iterator[str]:
    """Yield the broken `rule` with both figures, if `value` exceeds a limit by more than the tolerance."""
    if limit is not None and value > limit + TOLERANCE:
        yield f"{rule} ({value:.3f} against {limit:.3f})"
