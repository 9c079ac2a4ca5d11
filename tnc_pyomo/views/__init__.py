"""What there is to show of each result, and the renderers: `terminal`, `figure` and `page`."""
