"""Finding buildings in a surface, and outlining them on the images."""
