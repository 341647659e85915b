"""What the problem and plan formats share: strict records, a header, and errors that name the field."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gis_delivery._util.errors import InputError, bullet_list

Number = Annotated[float, Field(strict=True)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(ge=0)]
Id = Annotated[str, Field(min_length=1)]


class Record(BaseModel):
    """A frozen part of a file. Keys that this release does not know are kept and written back."""

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False, arbitrary_types_allowed=True)

    latest_version: ClassVar[int] = 1
    """For a record that is a whole file, the latest version of its format."""

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})

    def __getstate__(self) -> dict[Any, Any]:
        # A process pool pickles in a thread of its own, while the caller may add a cached property to the original.
        return super().__getstate__() | {"__dict__": self.__dict__.copy()}


R = TypeVar("R", bound=Record)


def parse_document(kind: type[R], document: Any, source: object) -> R:
    """Validate the content of a problem or plan file; `source` names it in errors."""
    expected = format_name(kind)
    found = document.get("format") if isinstance(document, dict) else None
    if found != expected:
        raise InputError(f'{source}: format is {found!r}, not "{expected}". Give a {kind.__name__.lower()} file.')
    require_version(document.get("version"), kind.latest_version, source)
    try:
        return kind(**{key: value for key, value in document.items() if key not in ("format", "version")})
    except ValidationError as error:
        faults = [_describe(fault) for fault in error.errors()]
        remedy = "correct these fields (see docs/reference/problem-files.md)"
        raise InputError(f"{source}: {remedy}:\n{bullet_list(faults)}") from None


def require_version(version: object, latest: int, source: object) -> None:
    """Refuse a file whose format has a version that this release cannot read."""
    if version not in range(1, latest + 1):
        raise InputError(
            f"{source}: version is {version!r}, and this release reads up to version {latest}. "
            "Correct the field, or upgrade gis-delivery if a later release wrote the file."
        )


def format_name(kind: type[Record]) -> str:
    return f"gis-delivery/{kind.__name__.lower()}"


def header(kind: type[Record], version: int = 1) -> dict[str, Any]:
    return {"format": format_name(kind), "version": version}


def repeated(ids: Iterable[str]) -> list[str]:
    """Return the ids that occur more than once."""
    return [name for name, count in Counter(ids).items() if count > 1]


def _describe(fault: Any) -> str:
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    message = fault["msg"].removeprefix("Value error, ")
    if isinstance(fault["input"], str | int | float | None):
        message += f" (found {fault['input']!r:.60})"
    return f"{place}: {message}" if place else message
