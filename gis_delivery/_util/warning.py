"""Warnings that programs can read and people can print."""

from typing import Literal, Self

Severity = Literal["info", "warning", "safety"]


class PlanWarning(str):
    """Something that the user should know about a result. It is its own text, so it can be used as a string.

    Parameters
    ----------
    code : str
        The kind of warning, such as ``"hub-moved"``. Codes stay the same between releases, and texts may not.
    text : str
        What happened, in complete sentences.
    severity : {"info", "warning", "safety"}
        ``"info"`` reports an assumption or a choice, ``"warning"`` something that may make the plan wrong or worse,
        and ``"safety"`` air that may not be as free as the plan takes it to be.

    Examples
    --------
    >>> warning = PlanWarning("hub-moved", "Hub H1 was moved 20 m.", "info")
    >>> warning.code, "moved" in warning
    ('hub-moved', True)
    """

    code: str
    text: str
    """The text as it was given, so that one which `lazy` made can still be translated."""
    severity: Severity

    def __new__(cls, code: str, text: str, severity: Severity = "warning") -> Self:
        warning = super().__new__(cls, text)
        warning.code, warning.text, warning.severity = code, text, severity
        return warning

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, Severity]]:
        return type(self), (self.code, self.text, self.severity)

    def as_dict(self) -> dict[str, str]:
        """Return the warning as JSON holds it. ``PlanWarning(**that)`` reads it back."""
        return {"code": self.code, "severity": self.severity, "text": str(self)}
