"""Live control from files, one call for each update: what `tnc-pyomo step` does."""
