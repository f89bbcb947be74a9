// What differs between the stereo outputs, for every fragment shader.

uniform int skipped_rows;  // 0 or 1: the parity of the rows that belong to the other eye
uniform float halo;        // the width of the dark edge that shows a stroke on any ground
uniform float boldness;    // added to every stroke's half-width

out vec4 fragment;

void keep_to_own_rows() {
#if INTERLEAVED
    if ((int(gl_FragCoord.y) & 1) == skipped_rows) discard;
#endif
}

// The two parts of a stroke, `outside` pixels beyond its edge, with premultiplied alpha.
vec4 ink(vec3 colour, float outside) {
    return vec4(colour, 1.0) * clamp(boldness + 0.5 - outside, 0.0, 1.0);
}

vec4 shade(float outside) {
    return vec4(0.0, 0.0, 0.0, 0.85 * clamp(boldness + halo + 0.5 - outside, 0.0, 1.0));
}
