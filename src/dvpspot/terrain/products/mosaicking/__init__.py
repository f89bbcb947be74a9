"""One orthoimage from many scenes: their survey, tones, clouds and seams, and the composite."""
