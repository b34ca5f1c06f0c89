// The environment's light on a DinMaterial. Every Disney model gets the same.
#include "lighting/environment.glsl"

vec3 ambient(DinMaterial m, vec3 n, vec3 v, float NoV) {
    vec3 mirrored = reflect(-v, n);
    vec2 albedo = specular_albedo(m.roughness, NoV);
    vec3 f0 = mix(vec3(0.08 * m.specular), m.base_color, m.metallic);
    vec3 radiance = m.base_color * (1.0 - m.metallic) * environment(n, 1.0);
{% if shading != "diffuse" %}
    radiance += (f0 * albedo.x + albedo.y) * environment(mirrored, m.roughness);
{% if "clearcoat" in surface.lobes %}
    albedo = specular_albedo(0.1, NoV);
    radiance += 0.25 * m.clearcoat * (0.04 * albedo.x + albedo.y) * environment(mirrored, 0.32 - 0.29 * m.clearcoat_gloss);
{% endif %}
{% else %}
    radiance = m.base_color * environment(n, 1.0);
{% endif %}
    return radiance * m.occlusion;
}
