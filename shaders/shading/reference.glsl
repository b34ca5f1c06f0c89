// The analytic Disney BRDF (Burley 2012, as formulated by Li), the twin of training/brdf/disney.py.
// Whatever does not depend on the light is computed once, and lobes that a surface lacks are left out.
#include "lighting/disney_common.glsl"

struct Lobes {
    vec3 color;  // times the plain diffuse lobe's weight, which the other coloured parts are divided by
    vec2 f0;  // coloured and white parts, as are the sheen's
    vec2 sheen;
    vec2 shape;
    vec3 masking;
    float metal;  // the factors of D · V that the light does not change
    float coat;   // likewise
    float coat_width;  // α² / (1 − α²)
    float roughness;
    float subsurface;  // the flattened diffuse lobe's weight
    float view_weight;
    float alpha;
};

// Burley 2012: the retro-reflection of rough surfaces, with `rise` = f90 − 1.
float retro(float rise, float light_weight, float view_weight) {
    return (1.0 + rise * light_weight) * (1.0 + rise * view_weight);
}

Lobes prepare(DinMaterial m, vec3 v) {
    float dielectric = 1.0 - m.metallic, coat_alpha = mix(0.1, 0.001, m.clearcoat_gloss);
    vec2 alpha = alphas(m.roughness, m.anisotropic);
    float coat_alpha2 = coat_alpha * coat_alpha;
    float plain_weight = (1.0 - m.subsurface) * dielectric / PI + 1e-7;
    vec2 units = vec2(1.0 / plain_weight, 1.0);
    Lobes s;
    s.color = (m.base_color + 1e-9) * plain_weight;
    s.f0 = (tinted(m, m.specular_tint) * (0.08 * m.specular * dielectric) + vec2(m.metallic, 0.0)) * units;
    s.sheen = tinted(m, m.sheen_tint) * (m.sheen * dielectric) * units;
    s.shape = ggx_shape(alpha);
    s.masking = masking_shape(alpha);
    s.metal = 1.0 / (PI * alpha.x * alpha.y * smith_denominator(v, alpha));
    s.coat_width = coat_alpha2 / (1.0 - coat_alpha2);
    s.coat = -0.25 * m.clearcoat / (PI * log(coat_alpha2) * (v.z + sqrt(0.0625 + 0.9375 * v.z * v.z)));
    s.roughness = m.roughness;
    s.subsurface = 1.25 / PI * m.subsurface * dielectric * units.x;
    s.view_weight = schlick_weight(v.z);
    s.alpha = alpha.x;
    return s;
}

vec3 respond(Lobes s, vec3 v, vec3 L) {
    Light i = incoming(v, L);
    float fresnel = schlick_weight(0.5 * sqrt(i.H2.z)), light_weight = schlick_weight(i.NoL);
    float p = retro(0.5 * s.roughness * i.H2.z - 0.5, light_weight, s.view_weight);
{% if "subsurface" in surface.lobes %}
    float flattened = retro(0.25 * s.roughness * i.H2.z - 1.0, light_weight, s.view_weight);
    p += s.subsurface * (flattened * (1.0 / (i.NoL + v.z) - 0.5) + 0.5);
{% endif %}

{% if shading == "ggx" %}
    float d = i.H2.z * inversesqrt(PI * s.alpha * s.alpha * learned_distribution(i.H2.y / i.H2.z, s.roughness));
{% else %}
    float d = ggx_denominator(i, s.shape);
{% endif %}
    float metal = s.metal * (i.H2.z * i.H2.z) / (d * d * light_masking(i, s.masking));
    float grazing = metal * fresnel, facing = metal - grazing;
    p += s.f0.x * facing;
    float q = s.f0.y * facing + grazing;
{% if "sheen" in surface.lobes %}
    p += s.sheen.x * fresnel;
    q += s.sheen.y * fresnel;
{% endif %}
{% if "clearcoat" in surface.lobes %}
    // |H|² (1 + (α² − 1) NoH²) / (1 − α²), written so that nothing cancels at the highlight.
    float coat_d = i.H2.y + s.coat_width * i.H2.z;
    float coat_masking = i.NoL + sqrt(0.0625 + 0.9375 * i.NoL * i.NoL);
    q += (0.04 * s.coat + 0.96 * s.coat * fresnel) * i.H2.z / (coat_d * coat_masking);
{% endif %}
    return reflected(i, s.color, p, q);
}
