"""Replays measured demand, with only the past in hand."""
