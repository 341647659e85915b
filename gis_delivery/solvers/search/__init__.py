"""The compiled ruin-and-recreate search that improves each beetle's plan."""
