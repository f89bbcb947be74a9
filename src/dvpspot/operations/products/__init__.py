"""What is made from a project: DEMs, contours, orthoimages, views and map sheets."""
