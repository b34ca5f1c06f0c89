#version {{ version | default("330 core") }}
// One triangle that covers the viewport.
{% for type, name, brackets in relayed | default([]) %}
uniform {{ type }} {{ prefix }}{{ name }}{{ brackets }};
flat out {{ type }} {{ name }}{{ brackets }};
{% endfor %}

void main() {
    gl_Position = vec4(float(gl_VertexID & 1) * 4.0 - 1.0, float(gl_VertexID & 2) * 2.0 - 1.0, 0.0, 1.0);
{% for _, name, _ in relayed | default([]) %}
    {{ name }} = {{ prefix }}{{ name }};
{% endfor %}
}
