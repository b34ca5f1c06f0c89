#version 330 core
// Ray-marches a radiance field, on white. The twin of training/fused/rays.py. Its colours are already sRGB.
#include "common/color.glsl"
#include "volumes/volume.glsl"

out vec4 o_color;

vec3 sigmoid(vec3 x) {
    return 1.0 / (1.0 + exp(-clamp(x, -30.0, 30.0)));
}

void main() {
    vec3 direction = normalize(pixel_ray());
    vec4 encoded = vec4(1.0, sin(normalize(mat3(u_to_cube) * direction * vec3({{ volume.extent | join(", ") }}))));
    Ray r = enter(direction);
    vec3 color = vec3(1.0);
    float light = 1.0;
    while (light > 1e-3 && reach_occupied(r)) {
        vec3 x = point_at(r, r.t);
        float density;
        field_density(x, density);
        float weight = light * sigmoid(vec3(density)).x;
        if (weight > 1e-4) {
            vec4 red, green, blue;
            field_features(x, red, green, blue);
            color += weight * (sigmoid(encoded * mat3x4(red, green, blue)) - 1.0);
        }
        light -= weight;
        r.t += 1.0;
    }
    o_color = vec4({{ "color" if tonemap else "din_srgb_to_linear(color)" }}, 1.0);
}
