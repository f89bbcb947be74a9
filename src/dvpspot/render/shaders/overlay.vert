// Places a model point for one eye: plotter/lean.py explains the terms.

layout(location = 0) in vec3 point;
layout(location = 1) in vec3 colour;
layout(location = 2) in vec2 style;  // size and symbol; of a label, its corner's offset in pixels

uniform vec2 lean[8];
uniform float per_reach;
uniform vec3 centre;
uniform float per_metre;
uniform vec2 to_clip;
uniform vec2 shift;
uniform vec4 viewport;
uniform float pixel_ratio;
uniform float least_light;  // of an overlay, through the red filter and through the cyan one

#ifdef LETTERED
layout(location = 3) in vec2 corner;
out vec2 texel;
flat out vec3 tint;
#else
out Vertex {
    flat vec3 colour;
    flat vec2 window;
    flat float size;
    flat int symbol;
} vertex;
#endif

// Red is all that one eye gets, and green is most of the other's light. Blue is left to tell hues apart.
vec3 for_both_eyes(vec3 colour) {
    vec2 least = vec2(least_light, max(least_light - 0.163 * colour.b, 0.0) / 0.837);
    return least_light > 0.0 ? vec3(mix(least, vec2(1.0), colour.rg * colour.rg), colour.b) : colour;
}

void main() {
    vec2 p = clamp(point.xy * per_reach, -2.0, 2.0);
    vec2 slope = lean[0] + lean[1] * p.x + lean[2] * p.y + lean[3] * p.x * p.x + lean[4] * p.x * p.y
        + lean[5] * p.y * p.y + (lean[6] * point.z + lean[7] * centre.z) / 1000.0;
    vec2 screen = (point.xy - centre.xy + (centre.z - point.z) * slope) * per_metre + shift;
#ifdef LETTERED
    gl_Position = vec4((screen + style) * to_clip, 0.0, 1.0);
    texel = corner;
    tint = for_both_eyes(mix(colour, vec3(1.0), 0.35));
#else
    gl_Position = vec4(screen * to_clip, 0.0, 1.0);
    vertex.colour = for_both_eyes(colour);
    vertex.window = viewport.xy + (gl_Position.xy + 1.0) * 0.5 * viewport.zw;
    vertex.size = style.x * pixel_ratio;
    vertex.symbol = int(style.y);
    gl_PointSize = vertex.size + 8.0 * pixel_ratio;
#endif
}
