#version 330 core
// THE EXPORTED SHADER
in vec2 uv;
out vec4 color;

vec3 srgb(vec3 c) {
    return mix(c * 12.92, 1.055 * pow(c, vec3(1.0 / 2.4)) - 0.055, step(0.0031308, c));
}

void main() {
    DinMaterial m = din_sample(uv);
    m.base_color = srgb(m.base_color);
    m.normal = m.normal * 0.5 + 0.5;
    color = vec4(vec3(m.ROLE), 1.0);
}
