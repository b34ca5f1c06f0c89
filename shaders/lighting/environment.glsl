// Light from all around. Every shading model gets the same.
uniform float u_environment_intensity;

{% if hdri %}
// Equirectangular. Level k is filtered for roughness k / LAST_LEVEL; the last is the irradiance over π.
uniform sampler2D u_environment;
const float LAST_LEVEL = 5.0;

vec3 environment(vec3 d, float roughness) {
    vec2 uv = vec2(atan(d.x, 1e-9 - d.z) * 0.15915494 + 0.5, acos(clamp(d.y, -1.0, 1.0)) * 0.31830989);
    return textureLod(u_environment, uv, roughness * LAST_LEVEL).rgb * u_environment_intensity;
}
{% else %}
// A late-afternoon sky over a pale floor, whose horizon softens with roughness.
vec3 environment(vec3 d, float roughness) {
    const vec3 ground = vec3(0.20, 0.18, 0.16), horizon = vec3(1.05, 0.80, 0.58), zenith = vec3(0.07, 0.22, 0.58);
    float alpha = roughness * roughness, up = max(d.y, 0.0) + 0.3 * alpha;
    vec3 sky = mix(horizon, zenith, up / (up + 0.06)) * (1.0 - 0.3 * d.x);
    return mix(ground, sky, clamp(0.8 - 0.3 * alpha + d.y / (0.03 + 2.0 * alpha), 0.0, 1.0)) * u_environment_intensity;
}
{% endif %}

// Karis 2014, "Physically Based Shading on Mobile": the specular lobe's albedo is f0 · x + y.
// His 2^(−9.28 NoV) stands for Schlick's weight, which is cheaper where exponentials are slow.
vec2 specular_albedo(float roughness, float NoV) {
    float x = 1.0 - NoV, x2 = x * x;
    vec4 r = roughness * vec4(-1.0, -0.0275, -0.572, 0.022) + vec4(1.0, 0.0425, 1.04, -0.04);
    return vec2(-1.04, 1.04) * (min(r.x * r.x, x2 * x2 * x) * r.x + r.y) + r.zw;
}
