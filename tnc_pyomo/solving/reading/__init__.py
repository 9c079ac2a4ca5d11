"""From a Pyomo model to sparse matrices and exact derivatives."""
