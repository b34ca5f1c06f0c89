#version 330 core
uniform vec2 u_window;
in vec2 a_position;
in vec2 a_uv;
in vec4 a_color;
out vec2 v_uv;
out vec4 v_color;

void main() {
    gl_Position = vec4((a_position / u_window * 2.0 - 1.0) * vec2(1.0, -1.0), 0.0, 1.0);
    v_uv = a_uv;
    v_color = a_color;
}
