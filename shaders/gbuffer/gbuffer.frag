#version 330 core
#include "gbuffer/rasterized.glsl"
#include "gbuffer/write.glsl"
{% if surface %}
#include "material/surface.glsl"
{% endif %}

void main() {
    Fragment f = rasterized();
{% if surface %}
    if (surface_material(f).opacity < {{ surface.alpha_cutoff }}) discard;
{% endif %}
    write_gbuffer(f);
}
