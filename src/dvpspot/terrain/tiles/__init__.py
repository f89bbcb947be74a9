"""Map grids, and running a job on them tile by tile."""
