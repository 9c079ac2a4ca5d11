"""The Pyomo models. Never imports the closed formulas."""
