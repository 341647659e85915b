"""The terrain as one small picture for the map: heights as a tint, and slopes as shade."""

from base64 import b64encode
from html import escape
from io import BytesIO

import folium
import numpy as np

from gis_delivery.city.frame import transform_points, transformer
from gis_delivery.city.terrain import Terrain
from gis_delivery.export import legend, palette
from gis_delivery.export.webmap.symbols import without_braces

MOST_PIXELS = 900
"""On the longer side."""
_WEB_MERCATOR = 3857


def relief_layer(terrain: Terrain, name: str) -> folium.raster_layers.ImageOverlay:
    """Return the relief as an embedded JPEG. Ground of unknown height has the colour of the empty map."""
    from matplotlib.colors import LightSource, to_rgb
    from matplotlib.image import imsave
    from scipy.ndimage import gaussian_filter

    grid = terrain.grid
    west, south, east, north = transformer(terrain.crs, _WEB_MERCATOR).transform_bounds(*grid.bounds)
    pixel_m = max(east - west, north - south) / min(MOST_PIXELS, 2 * max(grid.shape))
    columns, rows = (max(1, round(side / pixel_m)) for side in (east - west, north - south))
    x, y = np.meshgrid(np.linspace(west, east, 2 * columns + 1)[1::2], np.linspace(north, south, 2 * rows + 1)[1::2])
    xy = transform_points(np.column_stack([x.ravel(), y.ravel()]), _WEB_MERCATOR, terrain.crs)
    # The noise of a surface model would hide the streets, so the picture is of smoothed ground.
    ground = gaussian_filter(terrain.ground, 1.5)
    southwards, eastwards = np.gradient(ground, grid.cell_m)
    normal = np.stack([-eastwards, southwards, np.ones_like(ground)], axis=-1)
    sun = LightSource(315, 45).direction
    light = grid.sample(normal @ sun / np.linalg.norm(normal, axis=-1) / sun[2], xy)
    low, high = legend.relief_range_m(terrain)
    tint = np.clip((grid.sample(ground, xy) - low) / (high - low), 0, 1)[:, None]
    land = np.array(to_rgb(palette.LAND))
    colours = (land + tint * (to_rgb(legend.RELIEF.colour) - land)) * (0.65 + 0.35 * light[:, None])
    left, bottom, right, top = grid.bounds
    is_inside = ((xy >= (left, bottom)) & (xy <= (right, top))).all(axis=1)
    colours[~is_inside | (grid.sample(terrain.known.astype(float), xy) < 0.5)] = land
    picture = BytesIO()
    imsave(picture, colours.clip(0, 1).reshape(rows, columns, 3), format="jpeg", pil_kwargs={"quality": 70})
    corners = transform_points(np.array([[west, south], [east, north]]), _WEB_MERCATOR, 4326)
    return folium.raster_layers.ImageOverlay(
        f"data:image/jpeg;base64,{b64encode(picture.getvalue()).decode()}",
        corners[:, ::-1].tolist(),
        name=name,
        pixelated=False,
        pane="relief",
        attribution=without_braces(escape(f"Terrain: {terrain.credit or terrain.source}")),
    )
