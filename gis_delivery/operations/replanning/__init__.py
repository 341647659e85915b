"""Replanning a saved run during its shift, after new orders, cancellations, drop-outs or zones. Start at `replan`."""
