in Vertex {
    flat vec3 colour;
    flat vec2 window;
    flat float size;
    flat int symbol;
} vertex;

void main() {
    fragment = vec4(vertex.colour, 1.0);
}
