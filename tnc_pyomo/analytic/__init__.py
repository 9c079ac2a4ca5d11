"""The paper's closed formulas. Never imports the Pyomo models."""
