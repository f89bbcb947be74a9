layout(location = 0) in vec2 screen;  // pixels from the picture's centre
layout(location = 1) in vec4 texels;  // in the two scenes' tile windows, which wrap around
layout(location = 2) in vec4 band_texels;  // of bundles: in the multispectral images
layout(location = 3) in vec4 blurred_texels;  // and in the reduced pans

// As in image.frag.
struct Image {
    vec2 per_texel;
    vec4 bounds;  // of the image, in texels
    vec3 black;
    vec3 gain;
    vec3 bend;
    vec3 haze;  // what the bands hold where the pan would be 0
};

uniform Image images[6];
uniform vec2 to_clip;
uniform int first;  // the scene that is drawn, or that is drawn in red

noperspective out vec4 at;
noperspective out vec4 in_bands;
noperspective out vec4 in_blurred;
// A software renderer checks the bounds of a uniform for every few pixels, and reads these for less.
noperspective out vec4 in_tiles;  // `at`, as texture coordinates
flat out vec4 first_centres;  // of the image's outermost pixels, likewise
flat out vec4 second_centres;
flat out mat3 first_tone;
flat out mat3 second_tone;

void main() {
    at = first == 0 ? texels : texels.zwxy;
    in_bands = first == 0 ? band_texels : band_texels.zwxy;
    in_blurred = first == 0 ? blurred_texels : blurred_texels.zwxy;
    in_tiles = at * vec4(images[0].per_texel, images[3].per_texel);
    first_centres = (images[0].bounds + vec2(0.5, -0.5).xxyy) * images[0].per_texel.xyxy;
    second_centres = (images[3].bounds + vec2(0.5, -0.5).xxyy) * images[3].per_texel.xyxy;
    first_tone = mat3(images[0].black, images[0].gain, images[0].bend);
    second_tone = mat3(images[3].black, images[3].gain, images[3].bend);
    gl_Position = vec4(screen * to_clip, 0.0, 1.0);
}
