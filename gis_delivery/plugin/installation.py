"""Where the `gis-delivery` command is, and the folder in which it runs."""

from __future__ import annotations

import json
import shutil
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsApplication, QgsProcessingException

COMMAND_OPTION, FOLDER_OPTION = "GIS_DELIVERY_COMMAND", "GIS_DELIVERY_FOLDER"


def find_command() -> str:
    """Return the command that Processing's options name, else the one that wrote the plugin, else the one on PATH."""
    chosen, recorded = ProcessingConfig.getSetting(COMMAND_OPTION), _recorded("command")
    command = shutil.which(chosen) if chosen else shutil.which(recorded) or shutil.which("gis-delivery")
    if command is None:
        raise QgsProcessingException(
            f"The gis-delivery command was not found at {chosen or recorded}.\n"
            "Install it outside QGIS, with Python 3.11 or later. In a copy of its repository, run:\n"
            "    python -m venv .venv\n"
            '    .venv/bin/pip install ".[demo]"\n'
            "    .venv/bin/gis-delivery qgis-plugin\n"
            "On Windows, write .venv\\Scripts\\ for .venv/bin/. Then install the zip that this writes.\n"
            "If the command has only moved, choose it under Settings > Options > Processing > Providers > GIS Delivery."
        )
    return command


def working_folder() -> Path:
    """Return the folder of Processing's options, else that in which the plugin was written, else one in the profile.

    The command keeps its cache and looks for extracts below it, so QGIS and the terminal share their maps.
    """
    folder = Path(ProcessingConfig.getSetting(FOLDER_OPTION) or _recorded("folder"))
    if not folder.is_dir():
        folder = Path(QgsApplication.qgisSettingsDirPath(), "gis-delivery")
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _recorded(key: str) -> str:
    return json.loads(Path(__file__).with_name("installation.json").read_text(encoding="utf-8"))[key]
