// The learned BRDF's arrays share one texture. They are corner-aligned, so none bleeds into another.
uniform sampler2D u_brdf;

{# Exported shaders hold these functions, so they keep their released names. #}
{% for name, place in brdf_arrays.places.items() %}
vec4 table_{{ name }}(vec2 x) {
    return textureLod(u_brdf, clamp(x, 0.0, 1.0) * vec2({{ place[:2] | join(", ") }}) + vec2({{ place[2:] | join(", ") }}), 0.0);
}
{% endfor %}
{% for name, values in brdf_arrays.constants.items() %}
const vec4 {{ name }} = vec4({{ values | join(", ") }});
{% endfor %}
