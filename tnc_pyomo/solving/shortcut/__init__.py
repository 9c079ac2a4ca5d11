"""Linear algebra that finds an optimum without a solver, or refines a solver's answer."""
