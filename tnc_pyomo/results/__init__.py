"""What a call returns: a frame, a summary and their files."""
