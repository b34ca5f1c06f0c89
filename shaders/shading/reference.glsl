// The analytic Disney BRDF (Burley 2012, as formulated by Li), the twin of training/brdf/disney.py.
// Whatever does not depend on the light is computed once, and lobes that a surface lacks are left out.
#include "lighting/disney_common.glsl"

struct Lobes {
    vec3 diffuse;
    vec3 sheen;
    vec3 f0;
    vec2 alpha;
    vec2 inverse_alpha;
    float metal;  // the factors of D · V that the light does not change
    float coat;   // likewise
    float coat_alpha2;
    float roughness;
    float subsurface;
    float view_weight;
};

// Burley 2012: the retro-reflection of rough surfaces.
float retro(float f90, float light_weight, float view_weight) {
    return (1.0 + (f90 - 1.0) * light_weight) * (1.0 + (f90 - 1.0) * view_weight);
}

Lobes prepare(DinMaterial m, vec3 v) {
    vec3 tint = tint_of(m.base_color);
    float dielectric = 1.0 - m.metallic;
    float coat_alpha = mix(0.1, 0.001, m.clearcoat_gloss);
    Lobes s;
    s.diffuse = m.base_color * (dielectric / PI);
    s.sheen = mix(vec3(1.0), tint, m.sheen_tint) * (m.sheen * dielectric);
    s.f0 = mix(vec3(1.0), tint, m.specular_tint) * (0.08 * m.specular * dielectric) + m.base_color * m.metallic;
    s.alpha = alphas(m.roughness, m.anisotropic);
    s.inverse_alpha = 1.0 / s.alpha;
    s.metal = 1.0 / (PI * s.alpha.x * s.alpha.y * smith_denominator(v, s.alpha));
    s.coat_alpha2 = coat_alpha * coat_alpha;
    s.coat = 0.25 * m.clearcoat * (s.coat_alpha2 - 1.0) / (PI * log(s.coat_alpha2) * smith_denominator(v, vec2(0.25)));
    s.roughness = m.roughness;
    s.subsurface = m.subsurface;
    s.view_weight = schlick_weight(v.z);
    return s;
}

vec3 respond(Lobes s, vec3 v, vec3 l) {
    l.z = max(l.z, 0.0);
    vec3 h = normalize(l + v);
    float NoL = l.z, NoV = v.z, LoH = dot(v, h);
    float fresnel = schlick_weight(LoH), light_weight = schlick_weight(NoL);

    float grazing = s.roughness * LoH * LoH;
    float diffuse = retro(0.5 + 2.0 * grazing, light_weight, s.view_weight);
{% if "subsurface" in surface.lobes %}
    float flattened = 1.25 * (retro(grazing, light_weight, s.view_weight) * (1.0 / (NoL + NoV) - 0.5) + 0.5);
    diffuse = mix(diffuse, flattened, s.subsurface);
{% endif %}
    vec3 f = s.diffuse * diffuse;
{% if "sheen" in surface.lobes %}
    f += s.sheen * fresnel;
{% endif %}

{% if shading == "ggx" %}
    float d = inversesqrt(PI * s.alpha.x * s.alpha.y * learned_distribution(dot(h.xy, h.xy), s.roughness));
{% elif "anisotropic" not in surface.lobes %}
    float d = dot(h.xy, h.xy) * (s.inverse_alpha.x * s.inverse_alpha.x) + h.z * h.z;
{% else %}
    vec3 stretched = vec3(h.xy * s.inverse_alpha, h.z);
    float d = dot(stretched, stretched);
{% endif %}
    f += mix(s.f0, vec3(1.0), fresnel) * (s.metal / (d * d * smith_denominator(l, s.alpha)));
{% if "clearcoat" in surface.lobes %}
    // 1 + (α² − 1) NoH², written so that nothing cancels at the highlight.
    float coat_d = dot(h.xy, h.xy) + s.coat_alpha2 * h.z * h.z;
    f += s.coat * (0.04 + 0.96 * fresnel) / (coat_d * smith_denominator(l, vec2(0.25)));
{% endif %}
    return f * NoL;
}
