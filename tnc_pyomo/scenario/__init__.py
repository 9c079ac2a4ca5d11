"""What the user states: checked once, and the TOML file."""
