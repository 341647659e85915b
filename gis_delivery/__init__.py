"""Plan drone and rider food delivery on real cities."""
