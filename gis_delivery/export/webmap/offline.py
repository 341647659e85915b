"""A folium map that holds its libraries in the page, where folium links to them on content delivery networks."""

import re
from base64 import b64encode
from pathlib import Path
from typing import Any

import folium
import orjson
from branca.element import Element, Link, MacroElement
from xstatic.pkg import jquery, leaflet

_HERE, _LEAFLET = Path(__file__).parent, Path(leaflet.BASE_DIR)
_INSTALLED = {
    "leaflet": _LEAFLET / "leaflet.js",
    "leaflet_css": _LEAFLET / "leaflet.css",
    "jquery": Path(jquery.BASE_DIR) / "jquery.min.js",
}
"""By folium's names for its links. Its popups need jQuery."""
_FOLIUM_ASSETS = "/folium/templates/"
"""Some plugins, such as HeatMap, link to a file in this folder of folium's repository, which is installed too."""
_MARKER_IMAGES = {
    "iconUrl": "marker-icon.png",
    "iconRetinaUrl": "marker-icon-2x.png",
    "shadowUrl": "marker-shadow.png",
}


class OfflineMap(folium.Map):
    """Asks no host for anything, unless a layer is added that needs tiles or a library that is not installed."""

    glyphicons_css = ""

    def __init__(self, **options: Any) -> None:
        super().__init__(tiles=None, **options)
        self.default_js = [link for link in folium.Map.default_js if link[0] in _INSTALLED]
        self.default_css = [link for link in folium.Map.default_css if link[0] in _INSTALLED]
        images = orjson.dumps({option: _image_url(name) for option, name in _MARKER_IMAGES.items()}).decode()
        self.add_child(
            Fragment(
                header=embedded(_HERE / "markers.css") + embedded(_HERE / "markers.js"),
                script=f'L.Icon.Default.imagePath = "";\nL.Icon.Default.mergeOptions({images});',
            )
        )

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        """Render as folium does, and then replace each link to an installed file by the file."""
        super().render(**kwargs)
        header = self.get_root().header  # type: ignore[attr-defined]
        for name, element in list(header._children.items()):
            if isinstance(element, Link) and (path := _installed_copy(name, element.url)):
                header.add_child(_Verbatim(embedded(path)), name=name)


class Fragment(MacroElement):
    """Finished text for the page's `header`, `html` and `script`.

    Branca passes the output of an ordinary MacroElement through Jinja again, which would evaluate braces in it.
    """

    def __init__(self, **parts: str) -> None:
        super().__init__()
        self._name, self.parts = "Fragment", parts

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        for part, text in self.parts.items():
            getattr(self.get_root(), part).add_child(_Verbatim(text), name=self.get_name())


class _Verbatim(Element):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


def embedded(path: Path) -> str:
    """Return a script or a style sheet as an HTML element, with Leaflet's images inside it."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".js":
        return f"<script>{text.partition('//# sourceMappingURL')[0]}</script>"
    text = re.sub(r"url\(images/([\w.-]+)\)", lambda image: f"url({_image_url(image[1])})", text)
    return f"<style>{text}</style>"


def _installed_copy(name: str, url: str) -> Path | None:
    path = Path(folium.__file__).parent / "templates" / url.partition(_FOLIUM_ASSETS)[2]
    return path if path.is_file() else _INSTALLED.get(name)


def _image_url(name: str) -> str:
    return f"data:image/png;base64,{b64encode((_LEAFLET / 'images' / name).read_bytes()).decode()}"
