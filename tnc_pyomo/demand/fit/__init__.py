"""Estimates a demand process from measurements."""
