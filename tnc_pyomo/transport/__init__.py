"""How material moves: arrival times, gains, the parcel grid and the upwind simulator."""
