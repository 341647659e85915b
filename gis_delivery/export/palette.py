"""The colours of all maps and charts: Okabe and Ito's palette, which suits the common kinds of colour blindness."""

BLUE, SKY, GREEN, YELLOW = "#0072b2", "#56b4e9", "#009e73", "#f0e442"
ORANGE, VERMILION, PURPLE = "#e69f00", "#d55e00", "#cc79a7"
INK, GREY, FAINT = "#1d2733", "#66717e", "#dfe3e8"
SERIES = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK, GREY)
"""For the lines or bars of one chart, in order."""
DRONE, RIDER, COURIER = BLUE, GREEN, "#8a2c7d"
"""Couriers have a darker purple than the palette's, which is too pale for a thin line."""
LAND, WATER, BUILDING, STREET, MAIN_STREET = "#f9f9f7", "#d3e4ee", "#e1e2e2", "#d3d6da", "#bfc4ca"
"""The basemap is pale, so that the plan stands out."""
