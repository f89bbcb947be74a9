// Samples the raw pixels, once, on their way to the screen. A texel is its value times its validity,
// then that validity, so that no-data never bleeds into its neighbours.

struct Image {
    vec2 per_texel;
    vec4 bounds;  // of the image, in texels
    vec3 black;
    vec3 gain;
    vec3 bend;
    vec3 haze;  // what the bands hold where the pan would be 0
};

uniform Image images[6];  // in the order of the samplers
uniform sampler2D first_tiles, first_bands, first_blurred;
uniform sampler2D second_tiles, second_bands, second_blurred;

noperspective in vec4 at;
noperspective in vec4 in_bands;
noperspective in vec4 in_blurred;
noperspective in vec4 in_tiles;
flat in vec4 first_centres;
flat in vec4 second_centres;
flat in mat3 first_tone;  // the columns are black, gain and bend
flat in mat3 second_tone;

const vec3 LUMA = vec3(0.299, 0.587, 0.114);
const float MAX_GAIN = 4.0;  // of sharpening, as in terrain/products/orthoimage.py
const float ANAGLYPH_SATURATION = 0.5;

// A texture with no validity holds nothing useful beyond the image's edge.
vec4 tap(sampler2D tiles, vec2 in_tiles, vec4 centres) {
#if EDGE_IN_VIEW
    in_tiles = clamp(in_tiles, centres.xy, centres.zw);
#endif
    return textureLod(tiles, in_tiles, 0.0);
}

#if MAGNIFIED
// Catmull-Rom, with each axis's two middle taps merged into one bilinear fetch.
vec4 fetch(sampler2D tiles, vec2 place, vec2 in_tiles, vec2 per_texel, vec4 centres) {
    vec2 centre = floor(place - 0.5) + 0.5;
    vec2 f = place - centre;
    vec2 before = f * (-0.5 + f * (1.0 - 0.5 * f));
    vec2 next = f * (0.5 + f * (2.0 - 1.5 * f));
    vec2 after = f * f * (0.5 * f - 0.5);
    vec2 middle = 1.0 - before - after;
    vec3 x = vec3(centre.x - 1.0, centre.x + next.x / middle.x, centre.x + 2.0) * per_texel.x;
    vec3 y = vec3(centre.y - 1.0, centre.y + next.y / middle.y, centre.y + 2.0) * per_texel.y;
#define ROW(v) (before.x * tap(tiles, vec2(x[0], v), centres) + middle.x * tap(tiles, vec2(x[1], v), centres) + after.x * tap(tiles, vec2(x[2], v), centres))
    return before.y * ROW(y[0]) + middle.y * ROW(y[1]) + after.y * ROW(y[2]);
}
#else
vec4 fetch(sampler2D tiles, vec2 place, vec2 in_tiles, vec2 per_texel, vec4 centres) {
    return tap(tiles, in_tiles, centres);
}
#endif

bool within(Image image, vec2 place) {
    return all(greaterThan(place, image.bounds.xy)) && all(lessThan(place, image.bounds.zw));
}

// t/(t + bend (1 - t)), with t and 1 both scaled by the validity: one division serves for two.
vec3 toned(mat3 tone, vec3 values, float validity) {
    vec3 t = clamp((values - validity * tone[0]) * tone[1], 0.0, validity);
    return t / (t + tone[2] * (validity - t));
}

// A scene's own image, in every stereo output. Where there is no data it is black.
vec3 own(Image image, mat3 tone, vec4 texel, vec2 place, bool in_colour) {
    float validity = in_colour ? texel.a : texel.g;
    vec3 colour = toned(tone, texel.rgb, validity);
    bool seen = validity > 0.5;
#if EDGE_IN_VIEW
    seen = seen && within(image, place);
#endif
    return seen ? (in_colour ? colour : colour.rrr) : vec3(0.0);
}

// High-pass modulation: the bands, times the pan over itself as blurred as they are.
vec3 sharpened(
    int i, sampler2D bands, sampler2D blurred, vec2 in_bands, vec2 in_blurred, vec2 pan, vec2 place, vec3 grey
) {
    vec4 texel = textureLod(bands, in_bands * images[i + 1].per_texel, 0.0);
    vec2 soft = textureLod(blurred, in_blurred * images[i + 2].per_texel, 0.0).rg;
    float gain = min(pan.r, soft.r) > 0.0 ? pan.r * soft.g / (pan.g * soft.r) : 1.0;
    // Haze has no detail. Were it sharpened too, the stretch would turn light specks blue and dark ones brown.
    vec3 values = mix(images[i + 1].haze * texel.a, texel.rgb, clamp(gain, 1.0 / MAX_GAIN, MAX_GAIN));
    vec3 colour = toned(mat3(images[i + 1].black, images[i + 1].gain, images[i + 1].bend), values, texel.a);
#if ANAGLYPH || BESIDE_GREY
    // Two pictures fuse by their lightness, so that stays the pan's, and the hue is laid over it.
    // A filter turns hue into lightness, so an anaglyph gets less of it.
    vec3 hue = (colour - dot(colour, LUMA)) * (bool(ANAGLYPH) ? ANAGLYPH_SATURATION : 1.0);
    vec3 room = mix(grey, 1.0 - grey, step(0.0, hue)) / max(abs(hue), 1e-4);
    colour = grey + hue * min(min(room.r, room.g), min(room.b, 1.0));
#endif
    bool seen = pan.g > 0.5 && texel.a > 0.5 && soft.g > 0.1 && within(images[i + 1], in_bands);
#if EDGE_IN_VIEW
    seen = seen && within(images[i], place);
#endif
    return seen ? colour : grey;
}

void main() {
    keep_to_own_rows();
    vec4 texel = fetch(first_tiles, at.xy, in_tiles.xy, images[0].per_texel, first_centres);
    vec3 colour = own(images[0], first_tone, texel, at.xy, bool(FIRST_IN_COLOUR));
#if FIRST_SHARPENED
    colour = sharpened(0, first_bands, first_blurred, in_bands.xy, in_blurred.xy, texel.rg, at.xy, colour);
#endif
#if ANAGLYPH
    // Half-colour: the red eye gets luminance, so that red or blue ground is not seen by one eye only.
    colour.r = bool(FIRST_IN_COLOUR) ? dot(colour, LUMA) : colour.r;
    texel = fetch(second_tiles, at.zw, in_tiles.zw, images[3].per_texel, second_centres);
    vec3 second = own(images[3], second_tone, texel, at.zw, bool(SECOND_IN_COLOUR));
#if SECOND_SHARPENED
    second = sharpened(3, second_bands, second_blurred, in_bands.zw, in_blurred.zw, texel.rg, at.zw, second);
#endif
    colour.gb = second.gb;
#endif
    fragment = vec4(colour, 1.0);
}
