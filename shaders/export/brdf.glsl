// A learned BRDF without a material.
{% from "material/sampler.jinja" import vector %}
#include "shading/{{ shading }}.glsl"

DinMaterial din_default_material() {
    DinMaterial m;
{% for role, values in surface.factors.items() %}
    m.{{ role }} = {{ vector(values) }};
{% endfor %}
    return m;
}
