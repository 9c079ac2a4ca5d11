"""Demand that is learned from its own readings, and goes on learning."""
