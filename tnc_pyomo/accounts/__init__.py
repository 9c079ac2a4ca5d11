"""What a control cost and delivered, from the flows that were applied."""
