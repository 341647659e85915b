"""Reads a problem file: our own, or a published instance as a special case of the model. Start at `read_problem`."""

import re
from pathlib import Path

from pydantic import ValidationError

from gis_delivery._util.errors import InputError
from gis_delivery._util.files import parse_json, read_text
from gis_delivery.inputs.benchmark_formats.breunig import breunig_problem
from gis_delivery.inputs.benchmark_formats.li_lim import li_lim_problem
from gis_delivery.inputs.benchmark_formats.prodhon import prodhon_problem
from gis_delivery.inputs.benchmark_formats.solomon import parse_solomon, solomon_problem
from gis_delivery.inputs.benchmark_formats.vrplib_files import vrplib_problem
from gis_delivery.model.problem import Problem
from gis_delivery.model.records import format_name, parse_document

_READERS = {
    r"(?im)^\s*VEHICLE\s*$": lambda text, path: solomon_problem(parse_solomon(text, path)),
    r"(?m)^\s*DIMENSION\s*:": vrplib_problem,
    r"\A\s*(!.*\s+)*\d+,[\d.]+,[\d.]+,[\d.]+\s": breunig_problem,
    r"\A\s*(\d+[ \t]+){2}[\d.]+[ \t]*\n\s*0([ \t]+\S+){8}\s": li_lim_problem,
    r"\A\s*\d+\s+\d+\s": prodhon_problem,
}
"""The readers of published instances, each with a pattern that only its files have."""


def read_problem(path: str | Path) -> Problem:
    """Read problem.json(.gz) or a published instance, whose format is told by its content."""
    path = Path(path)
    text = read_text(path)
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty. Copy or export it again.")
    if text.lstrip().startswith(("{", "[")) or f'"{format_name(Problem)}"' in text:
        return parse_document(Problem, parse_json(text, path), path)
    text = re.sub(r"\r\n?", "\n", text)
    for pattern, reader in _READERS.items():
        if re.search(pattern, text):
            try:
                return reader(text, path)
            except ValidationError as error:
                fault = error.errors()[0]
                where = f"{fault['loc'][0]}: " if fault["loc"] else ""
                raise InputError(f"{path}: a value is impossible ({where}{fault['msg']}). Correct it.") from None
    raise InputError(
        f"{path}: not a problem file. Give problem.json(.gz), or an instance in the format of Solomon, VRPLIB, "
        "Li and Lim, Prodhon or Breunig."
    )
