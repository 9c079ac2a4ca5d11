"""Monte Carlo studies, the cross-check, the back-test and the paper's tables."""
