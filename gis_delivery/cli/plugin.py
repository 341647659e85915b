"""The command qgis-plugin."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

import gis_delivery
from gis_delivery.api.plugin import PLUGIN_FILE

app = Typer()


@app.command()
def qgis_plugin(file: Annotated[Path, Argument(metavar="[FILE]", help="The zip to write.")] = PLUGIN_FILE) -> None:
    """Write the QGIS plugin, with the location of this command filled in."""
    print(f"Wrote {gis_delivery.qgis_plugin(file)}")
    print("In QGIS, choose it under Plugins > Manage and Install Plugins > Install from ZIP.")
    print("Its algorithms are then in the Processing Toolbox, under GIS Delivery.")
