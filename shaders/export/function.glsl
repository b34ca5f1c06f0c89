// A chain of arrays, each read at the result of the one before. `stages` come from din/engines/stages.py.
{% from "material/sampler.jinja" import type, vector %}
{# The place of the coordinate `x` along an axis, counted in cells from the first one's centre. #}
{% macro position(x, side, wrap, align) -%}
{% if align == "corner" %}clamp({{ x }}, 0.0, 1.0) * {{ side - 1 }}.0
{%- elif wrap == "repeat" %}fract({{ x }} - 0.5 / {{ side }}.0) * {{ side }}.0
{%- elif wrap == "mirror" %}clamp((1.0 - abs(2.0 * fract(0.5 * {{ x }}) - 1.0)) * {{ side }}.0 - 0.5, 0.0, {{ side - 1 }}.0)
{%- else %}clamp({{ x }} * {{ side }}.0 - 0.5, 0.0, {{ side - 1 }}.0)
{%- endif %}
{%- endmacro %}
{# Calls `fetch` at `positions`, on both sides of each of `axes`, and mixes the results. #}
{% macro blend(fetch, positions, axes) -%}
{% if axes %}
{% set axis = axes[0] %}
{% set before, p, after = positions[:axis], positions[axis], positions[axis + 1:] %}
mix({{ blend(fetch, before + ["floor(" ~ p ~ ")"] + after, axes[1:]) }}, {{ blend(fetch, before + ["ceil(" ~ p ~ ")"] + after, axes[1:]) }}, fract({{ p }}))
{%- else %}{{ fetch }}({{ positions | join(", ") }}){% endif %}
{%- endmacro %}
{% set last = stages[-1] %}
{% if last.parts | length > 1 %}
struct DinResult {
{% for part in last.parts %}
    {{ type(part.texture.channels) }} part{{ loop.index0 }};
{% endfor %}
};
{% endif %}
{% for stage in stages %}
{% set index, dimensions = loop.index0, stage.size | length %}
{% set positions = ["px", "py", "pz", "pw"][:dimensions] %}
{% for part in stage.parts %}
{% set name, sides = index ~ "_" ~ loop.index0, part.texture.texture_size %}
uniform sampler{{ sides | length }}D din_array{{ name }};

vec4 din_fetch{{ name }}(float {{ positions | join(", float ") }}) {
{% if dimensions == 1 %}
    vec2 cell = vec2(px, 0.0);
{% elif dimensions == 4 %}
    vec3 cell = vec3(px, py, pz + pw * {{ part.texture.size[2] }}.0);
{% else %}
    {{ type(dimensions) }} cell = {{ vector(positions) }};
{% endif %}
    return textureLod(din_array{{ name }}, (cell + 0.5) / {{ vector(literals(sides)) }}, 0.0);
}
{% endfor %}

{{ "DinResult" if stage.parts | length > 1 else type(stage.channels) }} din_lookup{{ index }}({{ type(dimensions) }} x) {
{% for p in positions %}
    float {{ p }} = {{ position("x" if dimensions == 1 else "x." ~ p[1], stage.size[loop.index0], stage.wrap[loop.index0], stage.align) }};
{% endfor %}
    {{ "DinResult" if stage.parts | length > 1 else type(stage.channels) }} result;
{% for part in stage.parts %}
    vec4 stored{{ loop.index0 }} = {{ blend("din_fetch" ~ index ~ "_" ~ loop.index0, positions, stage.blended_axes) }};
    result{{ ".part" ~ loop.index0 if stage.parts | length > 1 }} = stored{{ loop.index0 }}.{{ "xyzw"[:part.texture.channels] }} * {{ vector(literals(part.scale)) }} + {{ vector(literals(part.bias)) }};
{% endfor %}
    return result;
}
{% endfor %}

{{ "DinResult" if last.parts | length > 1 else type(last.channels) }} din_evaluate({{ type(stages[0].size | length) }} x) {
    return {% for stage in stages %}din_lookup{{ loop.revindex0 }}({% endfor %}x{{ ")" * stages | length }};
}
