// Samples the raw pixels, once, on their way to the screen. A texel is its value times its validity,
// then that validity, so that no-data never bleeds into its neighbours.

struct Scene {
    float per_texel;
    vec4 bounds;  // of the image, in texels
    vec3 black;
    vec3 gain;
    vec3 bend;
};

uniform Scene scenes[2];
uniform sampler2D first_tiles;
uniform sampler2D second_tiles;

noperspective in vec4 at;

#if MAGNIFIED
// Catmull-Rom, with each axis's two middle taps merged into one bilinear fetch.
vec4 fetch(sampler2D tiles, vec2 place, float per_texel) {
    vec2 centre = floor(place - 0.5) + 0.5;
    vec2 f = place - centre;
    vec2 before = f * (-0.5 + f * (1.0 - 0.5 * f));
    vec2 next = f * (0.5 + f * (2.0 - 1.5 * f));
    vec2 after = f * f * (0.5 * f - 0.5);
    vec2 middle = 1.0 - before - after;
    vec3 x = vec3(centre.x - 1.0, centre.x + next.x / middle.x, centre.x + 2.0) * per_texel;
    vec3 y = vec3(centre.y - 1.0, centre.y + next.y / middle.y, centre.y + 2.0) * per_texel;
#define ROW(v) (before.x * texture(tiles, vec2(x[0], v)) + middle.x * texture(tiles, vec2(x[1], v)) + after.x * texture(tiles, vec2(x[2], v)))
    return before.y * ROW(y[0]) + middle.y * ROW(y[1]) + after.y * ROW(y[2]);
}
#else
vec4 fetch(sampler2D tiles, vec2 place, float per_texel) {
    return textureLod(tiles, place * per_texel, 0.0);
}
#endif

// What one eye sees, in every stereo output. Where there is no data it is black.
vec3 eye(sampler2D tiles, Scene scene, vec2 place, bool in_colour) {
    vec4 texel = fetch(tiles, place, scene.per_texel);
    float validity = in_colour ? texel.a : texel.g;
    // t/(t + bend * (1 - t)), with t and 1 both scaled by the validity: one division serves for two.
    vec3 t = clamp((texel.rgb - validity * scene.black) * scene.gain, 0.0, validity);
    vec3 colour = t / (t + scene.bend * (validity - t));
    bool seen = validity > 0.5;
#if EDGE_IN_VIEW
    seen = seen && all(greaterThan(place, scene.bounds.xy)) && all(lessThan(place, scene.bounds.zw));
#endif
    return seen ? (in_colour ? colour : colour.rrr) : vec3(0.0);
}

void main() {
    keep_to_own_rows();
    vec3 colour = eye(first_tiles, scenes[0], at.xy, bool(FIRST_IN_COLOUR));
#if ANAGLYPH
    // Half-colour: the red eye gets luminance, so that red or blue ground is not seen by one eye only.
    colour.r = bool(FIRST_IN_COLOUR) ? dot(colour, vec3(0.299, 0.587, 0.114)) : colour.r;
    colour.gb = eye(second_tiles, scenes[1], at.zw, bool(SECOND_IN_COLOUR)).gb;
#endif
    fragment = vec4(colour, 1.0);
}
