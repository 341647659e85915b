"""Shows the events of `gis-delivery --json-progress` on Processing's bar and in its log."""

from __future__ import annotations

import json
import math
import re
import time
from datetime import timedelta
from typing import Any

from qgis.core import QgsProcessingFeedback

_BEFORE, _DURING = 10, 80
"""The per cent of the bar that come before the longest stage, and that it takes."""
_TEXT_EVERY_S = 5.0
"""QGIS copies each text of the bar into its log."""


class Log:
    """Receives the command's output."""

    def __init__(self, feedback: QgsProcessingFeedback, longest_stage: str) -> None:
        self.feedback, self.longest_stage = feedback, longest_stage
        self.other_lines: list[str] = []
        self._stage, self._text_shown_at = "", -math.inf

    def show(self, line: str) -> None:
        """Show a line of stdout. The log is HTML, which would close up the columns."""
        self.feedback.pushConsoleInfo(re.sub(" {2,}", lambda gap: "\N{NO-BREAK SPACE}" * len(gap[0]), line))

    def read(self, line: str) -> None:
        """Show a line of stderr, or keep it in `other_lines` if it is no event, as an error's lines are not."""
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, TypeError, KeyError):
            self.other_lines.append(line)
            return
        if kind == "stage":
            self._stage = event["name"]
            self.feedback.setProgressText(f"{self._stage} ...")
            if self._stage == self.longest_stage:
                self._text_shown_at = -math.inf
                self.feedback.setProgress(_BEFORE)
        elif kind == "progress":
            self._advance(event["fraction"], event["note"])
        elif kind == "search":
            self._advance(event["fraction"], _search_note(event))
        elif kind == "notice" or event.get("severity") == "info":
            self.feedback.pushInfo(event["text"])
        elif kind == "warning":
            self.feedback.pushWarning(("Safety: " if event["severity"] == "safety" else "") + event["text"])

    def _advance(self, fraction: float, note: str) -> None:
        if self._stage == self.longest_stage:
            self.feedback.setProgress(_BEFORE + _DURING * fraction)
        if note and time.monotonic() - self._text_shown_at >= _TEXT_EVERY_S:
            self._text_shown_at = time.monotonic()
            self.feedback.setProgressText(f"{self._stage}: {note}")


def _search_note(event: dict[str, Any]) -> str:
    if event["best_cost"] is None or event["seconds_left"] is None:
        return ""
    return f"best cost {event['best_cost']:,.2f}, {timedelta(seconds=math.ceil(event['seconds_left']))} left"
