"""A Pyomo model in, a checked solution out. Knows nothing of networks."""
