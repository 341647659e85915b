"""Plan drone and rider food delivery on real cities. The names here are the stable API; see docs/python.md."""

from gis_delivery._util.errors import CheckError, GisDeliveryError, InputError
from gis_delivery.api.planning import build, check, solve
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem

__all__ = ["CheckError", "GisDeliveryError", "InputError", "Plan", "Problem", "build", "check", "solve"]
