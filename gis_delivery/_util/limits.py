"""Sizes beyond which input is refused at once."""

MAX_ORDERS = 50_000
MAX_SITES = 500
MAX_AREA_KM2 = 5_000
MAX_INPUT_BYTES = 500 * 2**20
"""For tables and zone files, once unpacked."""
MAX_EXTRACT_BYTES = 8 * 2**30
MAX_PADS = 8
"""At one site."""
