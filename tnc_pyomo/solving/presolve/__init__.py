"""From a problem to the smaller, scaled one that a solver gets, and back."""
