#include "common/material.glsl"

const float PI = 3.14159265;

float luminance(vec3 color) {
    return dot(color, vec3(0.2126, 0.7152, 0.0722));
}

// The base colour's hue, at a luminance of 1.
vec3 tint_of(vec3 color) {
    return (color + 1e-9) / (luminance(color) + 1e-9);
}

// Schlick 1994.
float schlick_weight(float cosine) {
    float x = 1.0 - cosine, x2 = x * x;
    return x2 * x2 * x;
}

// Heitz 2014: 2 wz / G1(w) for GGX, with w of unit length.
float smith_denominator(vec3 w, vec2 alpha) {
{% if "anisotropic" in surface.lobes %}
    return w.z + length(vec3(w.xy * alpha, w.z));
{% else %}
    float alpha2 = alpha.x * alpha.x;
    return w.z + sqrt(alpha2 + (1.0 - alpha2) * (w.z * w.z));
{% endif %}
}

// Burley 2012: the GGX widths along the tangent and the bitangent.
vec2 alphas(float roughness, float anisotropic) {
    float aspect = sqrt(1.0 - 0.9 * anisotropic);
    return max(roughness * roughness * vec2(1.0 / aspect, aspect), 1e-4);
}
