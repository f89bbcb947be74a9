"""Reading, writing and editing a DEM."""
