"""What is known of demand and levels, and how it comes in."""
