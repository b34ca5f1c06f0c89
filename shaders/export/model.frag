#version 300 es
// The web page's picture of a model: the renderer's forward pass.
precision highp float;
precision highp sampler2D;
precision highp sampler3D;
#include "gbuffer/rasterized.glsl"
#include "lighting/lighting.glsl"
#include "common/tonemap.glsl"

out vec4 o_color;

void main() {
    vec4 radiance = shade(rasterized());
{% if alpha == "mask" %}
    if (radiance.a < {{ surface.alpha_cutoff }}) discard;
{% endif %}
    o_color = vec4(tonemap(radiance.rgb), {{ "radiance.a" if alpha == "blend" else "1.0" }});
}
