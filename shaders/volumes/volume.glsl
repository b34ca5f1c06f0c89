// A volume's fields, and marching through it with empty-space skipping. The twin of din/fields/volumes.py.
{% import "material/sampler.jinja" as sampler %}
#include "common/camera.glsl"

uniform mat4 u_to_cube;  // from the world to the unit cube
uniform sampler3D u_skip;
const float STEP = {{ volume.step }};

{% for name, field in volume.fields.items() %}
{% for fetch in [field.primary] + field.cascades %}
uniform sampler{{ 3 if fetch.scale | length == 3 else 2 }}D {{ fetch.texture }};
{% endfor %}

void field_{{ name }}(vec3 x{% for sum in field.outputs %}, out {{ sampler.type(sum.bias | length) }} c{{ loop.index0 }}{% endfor %}) {
    vec4 z = textureLod({{ field.primary.texture }}, x * {{ sampler.vector(field.primary.scale) }} + {{ sampler.vector(field.primary.shift) }}, 0.0);
    {{ sampler.type(field.pointer.bias | length) }} p = {{ sampler.affine(field.pointer) }};
{% for fetch in field.cascades %}
    {{ sampler.corner_fetch(fetch, "p") }}
{% endfor %}
{% for sum in field.outputs %}
    c{{ loop.index0 }} = {{ sampler.affine(sum) }};
{% endfor %}
}
{% endfor %}

// In the unit cube. `t` counts steps from the eye.
struct Ray {
    vec3 origin;
    vec3 direction;  // one step
    float t;
    float end;
    float steps_per_cell;
};

Ray enter(vec3 world_direction) {
    Ray r;
    r.origin = (u_to_cube * vec4(u_eye, 1.0)).xyz;
    r.direction = mat3(u_to_cube) * world_direction * STEP;
    vec3 inverse_direction = 1.0 / mix(r.direction, vec3(1e-12), lessThan(abs(r.direction), vec3(1e-12)));
    vec3 a = -r.origin * inverse_direction, b = (1.0 - r.origin) * inverse_direction;
    vec3 nearer = min(a, b), farther = max(a, b), cells = abs(r.direction) * vec3(textureSize(u_skip, 0));
    r.t = max(max(nearer.x, nearer.y), max(nearer.z, 0.0)) + 0.5;
    r.end = min(min(farther.x, farther.y), farther.z);
    r.steps_per_cell = 1.0 / max(max(cells.x, cells.y), cells.z);
    return r;
}

vec3 point_at(Ray r, float t) {
    return r.origin + r.direction * t;
}

// Moves on to the first sample in an occupied cell, if there is one. The leaps have a loop of their own, so
// that pixels which run in lockstep do not pay for the fields while they cross empty space.
bool reach_occupied(inout Ray r) {
    ivec3 size = textureSize(u_skip, 0);
    while (r.t < r.end) {
        float away = texelFetch(u_skip, clamp(ivec3(point_at(r, r.t) * vec3(size)), ivec3(0), size - 1), 0).x * 255.0;
        if (away < 0.5) break;
        r.t += max(1.0, floor((round(away) - 1.0) * r.steps_per_cell));
    }
    return r.t < r.end;
}
