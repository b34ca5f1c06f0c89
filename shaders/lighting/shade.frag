#version 330 core
// One surface's pixels: from the G-buffer, or for a blended surface straight from its triangles.
#include "gbuffer/{{ 'rasterized' if forward else 'read' }}.glsl"
#include "lighting/lighting.glsl"
#include "common/tonemap.glsl"

out vec4 o_color;

void main() {
    vec4 radiance = shade({{ "rasterized()" if forward else "read_gbuffer()" }});
    o_color = vec4({{ "tonemap(radiance.rgb)" if tonemap else "radiance.rgb" }}, {{ "radiance.a" if forward else "1.0" }});
}
