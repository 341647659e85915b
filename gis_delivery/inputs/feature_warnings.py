"""Group the warnings about single features, so that many alike make one line."""

from dataclasses import dataclass, field

from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs.report import Report, quoted

_MAX_NAMED = 10


@dataclass
class FeatureWarnings:
    """The features that each warning applies to. `noun` says what they are, such as "zone"."""

    noun: str
    features: dict[PlanWarning, dict[str, None]] = field(default_factory=dict)

    def add(self, name: str, warnings: list[PlanWarning]) -> None:
        """Record warnings about the feature with this name."""
        for warning in warnings:
            self.features.setdefault(warning, {})[quoted(name)] = None

    def write_to(self, report: Report) -> None:
        """Add one line to the report for each different warning."""
        for warning, names in self.features.items():
            more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
            noun = f"{self.noun}s" if len(names) > 1 else self.noun
            text = f"{noun} {', '.join(list(names)[:_MAX_NAMED])}{more}: {warning}."
            report.warn(warning.code, text, warning.severity)
