"""The plant that replays a control. It knows nothing of parcels or arrival times."""
