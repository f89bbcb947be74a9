"""Making a surface from stereo pairs."""
