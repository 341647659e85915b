"""Helpers that every layer may use and that know nothing of deliveries: errors, files, caches, threads and numba."""
