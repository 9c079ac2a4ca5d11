"""The ways in which a meter file states its times."""
