#include "material.glsl"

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
