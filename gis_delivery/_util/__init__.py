"""Utilities that every layer may use and that know nothing of deliveries.

`errors`, `warning`, `progress` and `summary` are how the package reports to its caller. `files` and `array_files` write
atomically, `array_cache` keeps slow geometry between runs, and `jit` and `threads` compile and parallelise kernels.
`translation` gives the texts of reports and maps in the user's language.
"""
