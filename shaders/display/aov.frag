#version 330 core
// One channel of the G-buffer or of the material: its value, or with `display` a picture of it.
#include "gbuffer/read.glsl"
#include "material/surface.glsl"
#include "common/tonemap.glsl"

uniform float u_scene_size;
out vec4 o_color;

vec3 hue(float x) {
    return 0.55 + 0.4 * cos(6.2831853 * (x + vec3(0.0, 0.33, 0.67)));
}

void main() {
    Fragment f = read_gbuffer();
    mat3 frame = mat3(f.tangent.xyz, cross(f.normal, f.tangent.xyz) * f.tangent.w, f.normal);
    float lod = log2(max(f.uv.z * {{ surface.layers[0].plan.side if surface.layers else 1024.0 }}, 1.0));
{% set signed = "value * 0.5 + 0.5" %}
{% set value, picture = {
    "uv": ("f.uv.xy, 0.0", "fract(value)"),
    "footprint": ("f.uv.z", "1.0 + log2(max(value, 1e-9)) / 14.0"),
    "lod": ("lod", "hue(lod / 8.0)"),
    "depth": ("f.depth", "u_scene_size / (u_scene_size + value)"),
    "geometric_normal": ("frame[2]", signed),
    "tangent": ("frame[0]", signed),
    "bitangent": ("frame[1]", signed),
    "view": ("plane(g_view).xyz", signed),
    "material_id": ("u_surface + 1.0", "hue(u_surface * 0.382)"),
    "normal": ("surface_material(f).normal", signed),
    "base_color": ("surface_material(f).base_color", "linear_to_srgb(value)"),
    "emissive": ("surface_material(f).emissive", "linear_to_srgb(value)"),
}.get(aov, ("surface_material(f)." ~ aov, "value")) %}
    vec3 value = vec3({{ value }});
    o_color = vec4({{ picture if display else "value" }}, 1.0);
}
