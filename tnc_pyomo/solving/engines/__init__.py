"""The solvers, each behind the same interface."""
