"""The one rolling-horizon loop, over an analytic or an NLP planner."""
