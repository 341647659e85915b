"""The geometric check of a run, which shares no code with the planners. Start at `run_check.check_geometry`.

The rules that need no geometry, such as capacities and time windows, are checked in `model.check`.
"""
