"""Many random paths, on any number of workers, resumably."""
