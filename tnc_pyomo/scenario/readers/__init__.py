"""Readers for the files that users bring: scenarios, meter exports and edge lists."""
