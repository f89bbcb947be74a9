"""The orientation that each thing was made under, and how far the one in force has left it behind."""
