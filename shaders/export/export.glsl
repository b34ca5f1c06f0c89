// The material "{{ name }}", exported by din. Bind its textures as {{ name }}.json says.
//   DinMaterial din_sample(vec2 uv)                             in a fragment shader
//   DinMaterial din_sample_gradients(vec2 uv, vec2 dx, vec2 dy) the same, given the uv's derivatives
//   DinMaterial din_sample_footprint(vec2 uv, float footprint)  trilinear; the footprint is a pixel's side in uv
// v = 0 is the top row of the source's images. Define DIN_BRDF to get the learned BRDF too.
{% import "material/sampler.jinja" as sampler %}
{% if gles %}
precision highp float;
precision highp sampler2D;
precision highp sampler3D;
{% endif %}

#include "common/material.glsl"

#include "common/color.glsl"

{{ sampler.declare(plan) }}
{% macro material(anisotropy) %}
{{ sampler.body(plan, anisotropy, "mediump " if gles and plan.half_safe else "") }}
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

#ifdef DIN_BRDF
// With v and l unit vectors in the frame of the shading normal, and v.z > 0:
//   DinLobes s = din_prepare(m, v);    once a pixel
//   din_respond(s, v, l)               f times the cosine, for each light

#include "shading/din-fast.glsl"
#endif
