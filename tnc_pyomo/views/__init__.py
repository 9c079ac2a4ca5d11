"""Terminal text and figures, from frames and summaries."""
