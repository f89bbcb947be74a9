"""A simulated town, with true walls, shadows and occlusion."""
