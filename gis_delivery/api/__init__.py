"""The public functions, one for each command. The GIS libraries load only when a function needs a map."""

from gis_delivery.api.planning import build, check, solve

__all__ = ["build", "check", "solve"]
