"""The line that a road or an edge takes between two places, found in the raw images."""
