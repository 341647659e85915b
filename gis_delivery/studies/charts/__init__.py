"""The pictures that studies write."""
