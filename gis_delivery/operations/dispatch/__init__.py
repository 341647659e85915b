"""Dynamic vehicle routing: planning a shift while its orders arrive. Start at `rolling_horizon.dispatch`."""
