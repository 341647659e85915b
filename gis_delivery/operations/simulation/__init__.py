"""Monte Carlo simulation of a plan under random delays and wind. Start at `monte_carlo.simulate`."""
