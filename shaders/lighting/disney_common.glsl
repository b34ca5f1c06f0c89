#include "common/material.glsl"

const float PI = 3.14159265;

float luminance(vec3 color) {
    return dot(color, vec3(0.2126, 0.7152, 0.0722));
}

// The base colour's hue, at a luminance of 1. Only users' shaders call it, through the export.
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
    float aspect2 = 1.0 - 0.9 * anisotropic, wide = roughness * roughness * inversesqrt(aspect2);
    return max(vec2(wide, wide * aspect2), 1e-4);
}

// A point light, with what every lobe needs of it. L points to the light, and H = l + v is not normalised, so that
// |H|² = 4 LoH². Each vector's squares are summed one by one: any weighted sum of them is then two multiply-adds.
struct Light {
    vec3 L2;        // Lz², Lz² + Ly², |L|²
    vec3 H2;        // Hy², Hy² + Hx², |H|²
    float Lz;
    float nearness; // 1 / |L|
    float NoL;
};

Light incoming(vec3 v, vec3 L) {
    Light i;
    i.Lz = max(L.z, 0.0);
    i.L2.x = L.z * L.z + 1e-30;
    i.L2.y = L.y * L.y + i.L2.x;
    i.L2.z = L.x * L.x + i.L2.y;
    i.nearness = inversesqrt(i.L2.z);
    i.NoL = clamp(L.z * i.nearness, 0.0, 1.0);  // a GPU clamps to [0, 1] for free
    vec3 H = vec3(L.xy * i.nearness, i.NoL) + v;
    i.H2.x = H.y * H.y;
    i.H2.y = H.x * H.x + i.H2.x;
    i.H2.z = H.z * H.z + i.H2.y;
    return i;
}

// The coefficients of `ggx_denominator` and of `light_masking`.
vec2 ggx_shape(vec2 alpha) {
    vec2 inverse = 1.0 / (alpha * alpha);
    return vec2(inverse.y - inverse.x, inverse.x - 1.0);
}

vec3 masking_shape(vec2 alpha) {
    float inverse = 1.0 / (alpha.x * alpha.x), y2 = alpha.y * alpha.y;
    return vec3((1.0 - y2) * inverse, y2 * inverse - 1.0, alpha.x);
}

// Walter et al. 2007: D = |H|⁴ / (π αx αy · this²).
float ggx_denominator(Light i, vec2 shape) {
    return {{ "shape.x * i.H2.x + " if "anisotropic" in surface.lobes }}(shape.y * i.H2.y + i.H2.z);
}

// `smith_denominator` of the light.
float light_masking(Light i, vec3 shape) {
    return shape.z * sqrt(shape.x * i.L2.x + ({{ "shape.y * i.L2.y + " if "anisotropic" in surface.lobes }}i.L2.z)) * i.nearness + i.NoL;
}

// Every lobe is a coloured part p and a white part q. This is f · NoL / |L|².
vec3 reflected(Light i, vec3 color, float p, float q) {
    float weight = i.NoL * (i.nearness * i.nearness);
    return color * (p * weight) + q * weight;
}

// The coloured and white parts of mix(1, the base colour's tint, `amount`), for the colour m.base_color + 1e-9.
vec2 tinted(DinMaterial m, float amount) {
    return vec2(amount / (luminance(m.base_color) + 1e-9), 1.0 - amount);
}
