"""The bare earth under a surface."""
