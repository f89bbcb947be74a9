// The texture's red is a label's ink, and its green the halo.

uniform sampler2D atlas;

in vec2 texel;
flat in vec3 tint;

void main() {
    keep_to_own_rows();
    vec2 cover = texture(atlas, texel).rg;
    vec4 inked = ink(tint, -1.0) * cover.r;
    fragment = inked + (1.0 - inked.a) * vec4(0.0, 0.0, 0.0, 0.85 * cover.g);
}
