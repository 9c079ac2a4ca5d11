"""Whether an answer is right, and why there is none."""
