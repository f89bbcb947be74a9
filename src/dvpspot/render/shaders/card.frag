// One eye's test card, pixel for pixel.

uniform sampler2D card;
uniform int left;  // of this eye's picture

void main() {
    keep_to_own_rows();
    fragment = vec4(texelFetch(card, ivec2(gl_FragCoord.xy) - ivec2(left, 0), 0).rrr, 1.0);
}
