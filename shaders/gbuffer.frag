#version 330 core
#include "rasterized.glsl"
#include "gbuffer_write.glsl"
{% if surface %}
#include "surface.glsl"
{% endif %}

void main() {
    Fragment f = rasterized();
{% if surface %}
    if (surface_material(f).opacity < {{ surface.alpha_cutoff }}) discard;
{% endif %}
    write_gbuffer(f);
}
