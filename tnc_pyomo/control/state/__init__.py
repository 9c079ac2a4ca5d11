"""What a live controller remembers, and its file."""
