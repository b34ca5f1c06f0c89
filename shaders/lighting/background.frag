#version 330 core
#include "common/camera.glsl"
#include "lighting/environment.glsl"
#include "common/tonemap.glsl"

out vec4 o_color;

void main() {
    vec3 radiance = environment(normalize(pixel_ray()), {{ 0.0 if horizon else 0.3 if hdri else 0.75 }});
{% if not horizon and not hdri %}
    radiance *= 0.15;  // a dim backdrop sets off a pale model
{% endif %}
    o_color = vec4({{ "tonemap(radiance)" if tonemap else "radiance" }}, 1.0);
}
