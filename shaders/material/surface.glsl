// A surface's material at one point: its layers' samplers, then its factors and the viewer's overrides.
{% import "material/sampler.jinja" as sampler %}
#include "common/color.glsl"
#include "common/material.glsl"
#include "common/fragment.glsl"
#include "material/footprint.glsl"
{% if emulated_anisotropy > 1 %}
#include "material/taps.glsl"
{% endif %}

{% for layer in surface.layers %}
{{ sampler.declare(layer.plan) }}
void sample_layer{{ loop.index0 }}(vec2 uv, float footprint, vec4 derivatives, inout DinMaterial m) {
{{ sampler.body(layer.plan, layer.anisotropy) }}
{% for role, values in layer.plan.roles.items() %}
    m.{{ role }} *= {{ sampler.decoded(role, values, layer.plan) }};
{% endfor %}
}
{% endfor %}

{% for role in surface.overrides %}
uniform {{ sampler.type(surface.factors[role] | length) }} u_{{ role }};
{% endfor %}
{% for role, values in surface.factors.items() if not surface.baked %}
uniform {{ sampler.type(values | length) }} u_factor_{{ role }};
{% endfor %}

DinMaterial surface_material(Fragment f) {
    DinMaterial m;
{% for role, values in surface.factors.items() %}
    m.{{ role }} = {{ sampler.vector(values) if surface.baked else "u_factor_" ~ role }};
{% endfor %}
{% for layer in surface.layers %}
{% set at = "f.uv1" if layer.uv_set else "f.uv" %}
{% if layer.transform %}
{% set matrix = "transform" ~ loop.index0 %}
    const mat2x3 {{ matrix }} = mat2x3({{ layer.transform | join(", ") }});
    sample_layer{{ loop.index0 }}(vec3({{ at }}.xy, 1.0) * {{ matrix }}, {{ at }}.z * {{ layer.stretch }},
        vec4(f.derivatives.xy * mat2({{ matrix }}), f.derivatives.zw * mat2({{ matrix }})), m);
{% else %}
    sample_layer{{ loop.index0 }}({{ at }}.xy, {{ at }}.z, f.derivatives, m);
{% endif %}
{% endfor %}
{% for role, values in surface.offsets.items() %}
    m.{{ role }} += {{ sampler.vector(values) }};
{% endfor %}
{% if surface.vertex_color %}
    m.base_color *= f.color.rgb;
    m.opacity *= f.color.a;
{% endif %}
{% for role in surface.overrides %}
    m.{{ role }} = u_{{ role }};
{% endfor %}
    m.normal = normalize(vec3(m.normal.xy, max(m.normal.z, 1e-3)));
    return m;
}
