// The radiance that leaves a fragment towards the eye. A file in shading/ supplies:
//   Lobes prepare(DinMaterial m, vec3 v)     once per sample
//   vec3 respond(Lobes s, vec3 v, vec3 L)    f · NoL / |L|², once per light
// in the shading frame, where v is of unit length with v.z > 0, and L reaches the light.
#include "common/camera.glsl"
#include "material/surface.glsl"
#include "lighting/ambient.glsl"
#include "shading/{{ shading }}.glsl"

uniform vec3 u_light_position[{{ lights }}];  // from the eye
uniform vec3 u_light_intensity[{{ lights }}];

// The frame of the shading normal. Lobes are symmetric about the tangent, so its handedness is free.
mat3 shading_frame(mat3 geometric, vec3 normal) {
    vec3 n = geometric * normal, t = (geometric[0] - n * normal.x) * inversesqrt(dot(normal.yz, normal.yz));
    return mat3(t, cross(n, t), n);
}

// p * frame + origin, as three multiply-adds an axis.
vec3 in_frame(vec3 p, mat3 frame, vec3 origin) {
    mat3 rows = transpose(frame);
    return rows[2] * p.z + (rows[1] * p.y + (rows[0] * p.x + origin));
}

vec4 shade_sample(Fragment f, mat3 geometric, vec3 view, float range) {
    DinMaterial m = surface_material(f);
{% if surface.unlit or unlit %}
    return vec4(m.base_color, m.opacity);
{% else %}
    mat3 frame = shading_frame(geometric, m.normal);
    vec3 v = view * frame, eye = v * range;
    // A normal map can tilt a visible point away from the eye.
    v = normalize(vec3(v.xy, max(v.z, 0.02)));
    Lobes lobes = prepare(m, v);
    vec3 radiance = m.emissive{{ " + ambient(m, frame[2], view, v.z)" if sky != "off" }};
    // Unrolled: indexing uniforms by a variable costs a software renderer more than a light does.
{% for i in range(lights) %}
    radiance += respond(lobes, v, in_frame(u_light_position[{{ i }}], frame, eye)) * u_light_intensity[{{ i }}];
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
    float length2 = dot(ray, ray), inverse = inversesqrt(length2), range = f.depth * length2 * inverse;
    vec3 view = ray * -inverse;
{% if grid == 1 %}
    return shade_sample(f, geometric, view, range);
{% else %}
    // Appearance filtering: shade a grid of points across the footprint, each filtered to its own share.
    const int GRID = {{ grid }};
    vec4 sum = vec4(0.0);
    Fragment point = f;
    point.uv.z /= float(GRID);
    for (int i = 0; i < GRID * GRID; i++) {
        vec2 offset = (vec2(i % GRID, i / GRID) + 0.5) / float(GRID) - 0.5;
        point.uv.xy = f.uv.xy + f.derivatives.xy * offset.x + f.derivatives.zw * offset.y;
        sum += shade_sample(point, geometric, view, range);
    }
    return sum / float(GRID * GRID);
{% endif %}
}
