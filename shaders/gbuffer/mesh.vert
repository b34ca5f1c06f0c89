#version {{ version | default("330 core") }}
uniform mat4 u_model;
uniform mat3 u_normal_matrix;
uniform float u_handedness;  // −1 where the model matrix mirrors
uniform mat4 u_view_projection;

in vec3 a_position;
in vec3 a_normal;
in vec4 a_tangent;
in vec2 a_uv;
out vec3 v_normal;
out vec4 v_tangent;
out vec2 v_uv;
{% if "uv1" in attributes %}
in vec2 a_uv1;
out vec2 v_uv1;
{% endif %}
{% if "color" in attributes %}
in vec4 a_color;
out vec4 v_color;
{% endif %}
invariant gl_Position;

void main() {
    gl_Position = u_view_projection * (u_model * vec4(a_position, 1.0));
    v_normal = normalize(u_normal_matrix * a_normal);
    v_tangent = vec4(normalize(mat3(u_model) * a_tangent.xyz), a_tangent.w * u_handedness);
    v_uv = a_uv;
{% if "uv1" in attributes %}
    v_uv1 = a_uv1;
{% endif %}
{% if "color" in attributes %}
    v_color = a_color;
{% endif %}
}
