// What every dialect is written from, in the part of GLSL that din/engines/dialects/program.lark has.
{% import "material/sampler.jinja" as sampler %}
#include "common/material.glsl"

#include "common/color.glsl"

{% if own_wraps %}
#include "export/wraps.glsl"
{% endif %}
{{ sampler.declare(plan) }}
{% macro material(anisotropy) %}
{{ sampler.body(plan, anisotropy, "mediump " if plan.half_safe else "") }}
    DinMaterial m;
{% for role, values in surface.factors.items() %}
    m.{{ role }} = {{ sampler.decoded(role, plan.roles[role], plan) if role in plan.roles else sampler.vector(values) }};
{% endfor %}
    m.normal = normalize(vec3(m.normal.xy, max(m.normal.z, 1e-3)));
    return m;
{%- endmacro %}
DinMaterial din_sample_footprint(vec2 uv, float footprint) {
{{ material(1) }}
}

{% if anisotropy > 1 and plan.stretches %}
#include "material/footprint.glsl"

{% endif %}
DinMaterial din_sample_gradients(vec2 uv, vec2 dx, vec2 dy) {
{% if anisotropy > 1 %}
    vec4 derivatives = vec4(dx, dy);
{{ material(anisotropy) }}
{% else %}
    return din_sample_footprint(uv, sqrt(abs(dx.x * dy.y - dx.y * dy.x)));
{% endif %}
}

DinMaterial din_sample(vec2 uv) {
    return din_sample_gradients(uv, dFdx(uv), dFdy(uv));
}

{% if shading %}
#ifdef DIN_BRDF
#include "shading/{{ shading }}.glsl"
#endif
{% endif %}
