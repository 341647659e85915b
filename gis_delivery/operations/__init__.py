"""Plans in a real shift: slack, the stress test, replanning, and dispatch as orders come in."""
