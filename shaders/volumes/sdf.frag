#version 330 core
// Ray-marches a signed distance field into the G-buffer.
#include "volumes/volume.glsl"
#include "gbuffer/write.glsl"

float signed_distance(vec3 x) {
    float value;
    field_distance(x, value);
    return value;
}

void main() {
    vec3 ray = pixel_ray(), direction = normalize(ray);
    Ray r = enter(direction);
    // The field is truncated, so it gives no safe stride: step evenly until its sign changes.
    while (reach_occupied(r) && signed_distance(point_at(r, r.t)) >= 0.0) r.t += 1.0;
    if (r.t >= r.end) discard;

    float outside = r.t - 1.0, inside = r.t;
    for (int i = 0; i < 6; i++) {
        float middle = 0.5 * (outside + inside);
        if (signed_distance(point_at(r, middle)) < 0.0) inside = middle; else outside = middle;
    }
    vec3 gradient = -1e-9 * STEP * direction;
    for (int i = 0; i < 4; i++) {
        vec3 corner = vec3((i + 3) / 2 % 2, i / 2, i % 2) * 2.0 - 1.0;  // of a tetrahedron
        gradient += corner * signed_distance(point_at(r, inside) + mat3(u_to_cube) * corner * (1.5 * STEP));
    }

    Fragment f;
    f.depth = inside * STEP / length(ray);
    f.normal = normalize(gradient / STEP);
    f.tangent = vec4(normalize(vec3(f.normal.z, 0.0, -f.normal.x) + vec3(1e-6, 0.0, 0.0)), 1.0);
    f.uv = f.uv1 = vec3(0.0);
    f.derivatives = vec4(0.0);
    f.color = vec4(1.0);
    write_gbuffer(f);
}
