#version 300 es
// The web page's picture: the material on a ray-traced sphere, or one of its maps laid flat.
#define DIN_BRDF
{{ material }}
#include "lighting/ambient.glsl"
#include "common/tonemap.glsl"

uniform vec2 u_size;
uniform mat3 u_camera;  // right, up and backward
uniform float u_distance;
uniform vec3 u_light;
uniform int u_map;      // −1 for the sphere
out vec4 o_color;

// As `din decompress` writes them.
vec3 stored(DinMaterial m) {
{% for role in roles %}
    if (u_map == {{ loop.index0 }}) return {{ {"normal": "m.normal * 0.5 + 0.5", "base_color": "linear_to_srgb(m.base_color)", "emissive": "linear_to_srgb(m.emissive)"}.get(role, "vec3(m." ~ role ~ ")") }};
{% endfor %}
    return vec3(0.0);
}

void main() {
    if (u_map >= 0) {
        o_color = vec4(stored(din_sample(vec2(gl_FragCoord.x, u_size.y - gl_FragCoord.y) / u_size)), 1.0);
        return;
    }
    float pixel = 0.7 / min(u_size.x, u_size.y);
    vec3 eye = u_camera[2] * u_distance, ray = normalize(u_camera * vec3((gl_FragCoord.xy - 0.5 * u_size) * pixel, -1.0));
    float along = -dot(eye, ray), miss = length(eye + ray * along), t = along - sqrt(max(1.0 - miss * miss, 0.0));
    vec3 n = normalize(eye + ray * t), tangent = normalize(vec3(n.z, 0.0, -n.x) + 1e-9);

    // The uv's derivatives come from the geometry, since dFdx would break at the seam and the outline.
    const vec2 repeats = vec2(2.0, 1.0);
    vec2 uv = vec2(atan(n.x, n.z) * 0.5, acos(clamp(n.y, -1.0, 1.0))) / DIN_PI * repeats;
    mat2x3 steps = mat2x3(u_camera) - outerProduct(ray, n * mat2x3(u_camera)) / min(dot(n, ray), -1e-2);
    mat2 slopes = transpose(mat2x3(tangent / max(length(n.xz), 1e-3), cross(tangent, n))) * steps * (t * pixel / DIN_PI);
    DinMaterial m = din_sample_gradients(uv, slopes[0], slopes[1]);
    n = mat3(tangent, cross(n, tangent), n) * m.normal;
    tangent = normalize(tangent - n * dot(n, tangent));
    mat3 frame = mat3(tangent, cross(n, tangent), n);
    vec3 v = -ray * frame;
    v = normalize(vec3(v.xy, max(v.z, 0.02)));

    vec3 radiance = m.emissive + ambient(m, n, -ray, v.z) + 3.5 * din_respond(din_prepare(m, v), v, u_light * frame);
    float coverage = clamp((1.0 - miss) / (along * pixel) + 0.5, 0.0, 1.0) * m.opacity;
    o_color = vec4(mix(tonemap(0.15 * environment(ray, 0.75)), tonemap(radiance), coverage), 1.0);
}
