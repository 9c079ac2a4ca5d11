"""Tables and edge lists as people save them, to frames and graphs. Knows no scenario."""
