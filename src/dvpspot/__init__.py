"""dvpspot: a stereo plotter for raw pushbroom satellite images.

The names exported here are the public API. Subpackages are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dvpspot.environment import guard_gdal
from dvpspot.errors import DvpspotError

if TYPE_CHECKING:
    from dvpspot.api import Project
    from dvpspot.cache import cache_usage, clear_cache, set_cache_limit
    from dvpspot.formats.deliveries import open_model, open_scene
    from dvpspot.geodesy.grid_download import fetch_grid, list_grids
    from dvpspot.imagery.scene import Scene
    from dvpspot.operations.assessing import assess_heights, assess_repeats, assess_vectors
    from dvpspot.operations.products.change import change
    from dvpspot.reports.assessment import write_assessment
    from dvpspot.reports.workstation import doctor
    from dvpspot.sensors.model import SensorModel

__all__ = [
    "DvpspotError",
    "Project",
    "Scene",
    "SensorModel",
    "assess_heights",
    "assess_repeats",
    "assess_vectors",
    "cache_usage",
    "change",
    "clear_cache",
    "doctor",
    "fetch_grid",
    "list_grids",
    "open_model",
    "open_scene",
    "set_cache_limit",
    "write_assessment",
]

# Loaded on first use, so that `dvpspot --help` does not wait for GDAL and numba.
_HOMES = {
    "Project": "api",
    "Scene": "imagery.scene",
    "SensorModel": "sensors.model",
    "assess_heights": "operations.assessing",
    "assess_repeats": "operations.assessing",
    "assess_vectors": "operations.assessing",
    "change": "operations.products.change",
    "write_assessment": "reports.assessment",
    "doctor": "reports.workstation",
    "cache_usage": "cache",
    "clear_cache": "cache",
    "set_cache_limit": "cache",
    "fetch_grid": "geodesy.grid_download",
    "list_grids": "geodesy.grid_download",
    "open_model": "formats.deliveries",
    "open_scene": "formats.deliveries",
}

guard_gdal()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dvpspot' has no attribute {name!r}")
    return getattr(import_module(f"dvpspot.{_HOMES[name]}"), name)
