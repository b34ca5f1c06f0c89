// The paper's learned Disney BRDF (Datta et al. 2023), the twin of training/brdf/learned.py.
#include "lighting/disney_common.glsl"
#include "lighting/brdf_arrays.glsl"

struct Lobes {
    vec3 tint;
    vec3 distribution;  // D = 1 / dot(distribution, h²)²
    vec3 diffuse;       // the weights of the three diffuse terms
    vec2 coat;          // Dc = 1 / dot(coat, (1 − NoH², NoH²))
    vec2 f0;            // tinted and white parts, as are the sheen's
    vec2 sheen;
    float clearcoat;
    float a0;
};

Lobes prepare(DinMaterial m, vec3 v) {
    float dielectric = 1.0 - m.metallic, lum = luminance(m.base_color);
    vec2 a = table_encode_roughness(vec2(m.roughness, m.anisotropic)).xy;
    Lobes s;
    s.tint = tint_of(m.base_color);
    s.distribution = table_distribution(a).xyz;
    s.diffuse = table_encode_diffuse(vec2(m.roughness, m.subsurface)).xyz * (dielectric * lum);
    s.coat = table_coat(table_encode_gloss(vec2(m.clearcoat_gloss)).xx).xy * vec2(1.0, 1.0 / 1024.0);
    s.f0 = vec2(m.specular_tint, 1.0 - m.specular_tint) * (0.08 * m.specular * dielectric) + vec2(m.metallic * lum, 0.0);
    s.sheen = vec2(m.sheen_tint, 1.0 - m.sheen_tint) * (m.sheen * dielectric);
    s.clearcoat = m.clearcoat;
    s.a0 = a.x;
    return s;
}

vec3 respond(Lobes s, vec3 v, vec3 l) {
    vec3 h = normalize(l + v), h2 = h * h;
    float NoL = max(l.z, 0.0), NoV = v.z, LoH = dot(v, h);
    vec2 masking = table_masking(vec2(NoL * NoV, s.a0)).xy;
    vec4 diffuse = table_diffuse(vec2(NoL, NoV));
    vec4 fresnel = table_fresnel(vec2(LoH, NoL));

    float d = dot(s.distribution, h2);
    float metal = 1.0 / (d * d * (masking.x + masking.y * (NoL + NoV)));
    vec2 pq = metal * (s.f0 * fresnel.z + vec2(0.0, fresnel.w));
    pq.x += dot(s.diffuse, vec3(diffuse.x * LoH * LoH, diffuse.yz));
{% if "sheen" in surface.lobes %}
    pq += s.sheen * fresnel.x;
{% endif %}
{% if "clearcoat" in surface.lobes %}
    pq.y += s.clearcoat * fresnel.y * diffuse.w / dot(s.coat, vec2(h2.x + h2.y, h2.z));
{% endif %}
    return l.z > 0.0 ? max(s.tint * pq.x + pq.y, 0.0) : vec3(0.0);
}
