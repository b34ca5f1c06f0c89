// The radiance that leaves a fragment towards the eye. A file in shading/ supplies:
//   Lobes prepare(DinMaterial m, vec3 v)     once per sample
//   vec3 respond(Lobes s, vec3 v, vec3 l)    f · NoL, once per light
// where v and l are unit vectors in the shading frame, with v.z > 0.
#include "common/camera.glsl"
#include "material/surface.glsl"
#include "lighting/ambient.glsl"
#include "shading/{{ shading }}.glsl"

uniform vec3 u_light_position[{{ lights }}];
uniform vec3 u_light_intensity[{{ lights }}];

// The frame of the shading normal. Lobes are symmetric about the tangent, so its handedness is free.
mat3 shading_frame(mat3 geometric, vec3 normal) {
    vec3 n = geometric * normal, t = (geometric[0] - n * normal.x) * inversesqrt(dot(normal.yz, normal.yz));
    return mat3(t, cross(n, t), n);
}

vec3 point_light(Lobes lobes, vec3 v, vec3 to_light, vec3 intensity) {
    float nearness = inversesqrt(dot(to_light, to_light));
    return respond(lobes, v, to_light * nearness) * intensity * (nearness * nearness);
}

vec4 shade_sample(Fragment f, mat3 geometric, vec3 position, vec3 view) {
    DinMaterial m = surface_material(f);
{% if surface.unlit %}
    return vec4(m.base_color, m.opacity);
{% else %}
    mat3 frame = shading_frame(geometric, m.normal);
    vec3 v = view * frame;
    // A normal map can tilt a visible point away from the eye.
    v = normalize(vec3(v.xy, max(v.z, 0.02)));
    Lobes lobes = prepare(m, v);
    vec3 radiance = m.emissive + ambient(m, frame[2], view, v.z);
    // Unrolled: indexing uniforms by a variable costs a software renderer more than a light does.
{% for i in range(lights) %}
    radiance += point_light(lobes, v, (u_light_position[{{ i }}] - position) * frame, u_light_intensity[{{ i }}]);
{% endfor %}
    return vec4(radiance, m.opacity);
{% endif %}
}

vec4 shade(Fragment f) {
    vec3 tangent = f.tangent.xyz, ray = pixel_ray();
{% if forward %}
    tangent -= f.normal * dot(f.normal, tangent);
    tangent *= inversesqrt(dot(tangent, tangent) + 1e-12);
{% endif %}
    mat3 geometric = mat3(tangent, cross(f.normal, tangent) * f.tangent.w, f.normal);
    vec3 position = u_eye + ray * f.depth, view = normalize(-ray);
{% if grid == 1 %}
    return shade_sample(f, geometric, position, view);
{% else %}
    // Appearance filtering: shade a grid of points across the footprint, each filtered to its own share.
    const int GRID = {{ grid }};
    vec4 sum = vec4(0.0);
    Fragment point = f;
    point.uv.z /= float(GRID);
    for (int i = 0; i < GRID * GRID; i++) {
        vec2 offset = (vec2(i % GRID, i / GRID) + 0.5) / float(GRID) - 0.5;
        point.uv.xy = f.uv.xy + f.derivatives.xy * offset.x + f.derivatives.zw * offset.y;
        sum += shade_sample(point, geometric, position, view);
    }
    return sum / float(GRID * GRID);
{% endif %}
}
