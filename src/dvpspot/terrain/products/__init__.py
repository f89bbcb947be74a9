"""What is derived from a DEM: contours, orthoimages, shading, views and lakes."""
