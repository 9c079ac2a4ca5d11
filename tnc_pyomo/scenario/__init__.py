"""What the user states: network, profiles, limits and schedule."""
