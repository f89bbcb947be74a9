layout(location = 0) in vec2 screen;  // pixels from the picture's centre
layout(location = 1) in vec4 texels;  // in the two scenes' tile windows, which wrap around
layout(location = 2) in vec4 band_texels;  // of bundles: in the multispectral images
layout(location = 3) in vec4 blurred_texels;  // and in the reduced pans

uniform vec2 to_clip;
uniform int first;  // the scene that is drawn, or that is drawn in red

noperspective out vec4 at;
noperspective out vec4 in_bands;
noperspective out vec4 in_blurred;

void main() {
    at = first == 0 ? texels : texels.zwxy;
    in_bands = first == 0 ? band_texels : band_texels.zwxy;
    in_blurred = first == 0 ? blurred_texels : blurred_texels.zwxy;
    gl_Position = vec4(screen * to_clip, 0.0, 1.0);
}
