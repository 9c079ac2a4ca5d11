"""Optimal control of tree-shaped supply networks under random demand."""
