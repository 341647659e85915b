// folium.Icon calls the plugin Leaflet.awesome-markers, which is not installed. This draws its coloured pins instead.
if (!L.AwesomeMarkers) {
  // The names of folium's colours that CSS lacks, or that are too pale there.
  const colours = { lightred: "salmon", darkpurple: "indigo", beige: "burlywood", blue: "dodgerblue" };
  const Icon = L.DivIcon.extend({
    options: {
      className: "pin", iconSize: [26, 38], iconAnchor: [13, 38], popupAnchor: [0, -34], tooltipAnchor: [13, -25],
      markerColor: "blue", iconColor: "white", prefix: "glyphicon", icon: "home", extraClasses: "",
    },
    createIcon(old) {
      const { markerColor, iconColor, prefix, icon, extraClasses } = this.options;
      const pin = L.DivIcon.prototype.createIcon.call(this, old);
      pin.innerHTML = '<svg viewBox="0 0 26 38"><path d="M13 37L2.5 19A12 12 0 1 1 23.5 19Z"/></svg><i></i>';
      pin.firstChild.style.fill = colours[markerColor] ?? markerColor;
      pin.lastChild.style.color = iconColor;
      pin.lastChild.className = `${prefix} ${prefix}-${icon.replace(`${prefix}-`, "")} ${extraClasses}`;
      return pin;
    },
  });
  L.AwesomeMarkers = { Icon, icon: (options) => new Icon(options) };
}
