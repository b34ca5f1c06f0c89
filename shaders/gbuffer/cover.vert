#version 330 core
// Covers a mesh's pixels again, at exactly the depths that mesh.vert gave them.
#include "common/relay.glsl"

uniform mat4 u_model;
uniform mat4 u_view_projection;
in vec3 a_position;
invariant gl_Position;

void main() {
    gl_Position = u_view_projection * (u_model * vec4(a_position, 1.0));
    relay_uniforms();
}
