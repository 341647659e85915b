"""The QGIS plugin: a Processing provider that runs the installed `gis-delivery` command.

This folder runs in QGIS's own Python, which may be 3.8 and has none of our packages, and uses only the API that
QGIS 3.22 and QGIS 4 share. `gis_delivery.qgis_plugin` packs it. Start at `algorithms`, which takes its dialog from
`parameters`, writes the layers with `layers`, runs `command`, shows its reports through `log`, and loads `results`.
"""

from __future__ import annotations


def classFactory(iface: object) -> object:
    """QGIS calls this to load the plugin."""
    from .provider import Plugin

    return Plugin()
