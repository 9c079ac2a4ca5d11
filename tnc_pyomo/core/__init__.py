"""Errors, size limits, checks of values, stored files and the version."""
