"""map.html: one file that holds Leaflet, the city and the plan, and so needs no network."""

from pathlib import Path
from typing import TYPE_CHECKING

import orjson
from markupsafe import Markup
from xstatic.pkg import leaflet

from gis_delivery.export import captions, legend
from gis_delivery.export.markup import render
from gis_delivery.export.webmap.data import map_data

if TYPE_CHECKING:
    from gis_delivery.result import Result

_SCRIPTS = ("sheets.js", "city.js", "plan.js", "details.js", "controls.js")


def write_map(result: "Result", folder: Path) -> None:
    here, library = Path(__file__).parent, Path(leaflet.BASE_DIR)
    # With no "<" in it, no name can end the element that holds the data.
    data = orjson.dumps(map_data(result), option=orjson.OPT_SERIALIZE_NUMPY).replace(b"<", rb"\u003c")
    page = render(
        "webmap/page.html",
        result=result,
        captions=captions,
        legend=legend,
        has_city=result.scenario.ground.city is not None,
        zone_counts=legend.zone_kinds(result.no_fly_zones).value_counts().to_dict(),
        site_counts=legend.site_kinds(result.sites).value_counts().to_dict(),
        order_counts=result.orders["status"].value_counts().to_dict(),
        data=Markup(data.decode()),
        styles=_joined(library / "leaflet.css", here / "page.css"),
        leaflet=_joined(library / "leaflet.js"),
        script=_joined(*(here / name for name in _SCRIPTS)),
    )
    (folder / "map.html").write_text(page, encoding="utf-8")


def _joined(*paths: Path) -> Markup:
    return Markup("\n".join(path.read_text(encoding="utf-8").partition("//# sourceMappingURL")[0] for path in paths))
