"""Demand processes: forecasts, moments, sampling and fitting."""
