"""What a user's own Pyomo is written with, and what is read off it."""
