{% if brdf_arrays.first_form %}
#include "lighting/din_fast_v1.glsl"
{% else %}
// A learned Disney BRDF that fetches nothing for a light. The twin of training/brdf/fast.py.
#include "lighting/disney_common.glsl"
#include "lighting/brdf_arrays.glsl"

struct Lobes {
    vec3 color;
    vec4 diffuse;  // x + (y + z |H|²) r, with r = 1 / (NoL + w)
    vec3 subsurface;  // (x + y r) / (NoL + z)
    vec2 shape;
    vec3 masking;
    vec2 f0;       // coloured and white parts, as are the sheen's
    vec2 sheen;
    vec3 coat;     // (x |H|² + y · Schlick's weight) / (Hx² + Hy² + z |H|²)
    float root;    // Schlick's weight is steepness / (root + |H|²)⁴
    float grazing; // the metal lobe's scale, times that steepness
};

{% if "coat" in surface.encoded %}
uniform vec4 u_fast_specular;

{% endif %}
Lobes prepare(DinMaterial m, vec3 v) {
    float dielectric = 1.0 - m.metallic, view_weight = schlick_weight(v.z);
    vec4 diffuse = FAST_DIFFUSE_0 + FAST_DIFFUSE_1 * view_weight + FAST_DIFFUSE_2 * m.roughness;
    vec3 fresnel = FAST_FRESNEL_0.xyz + FAST_FRESNEL_1.xyz * view_weight;
    vec2 alpha = alphas(m.roughness, m.anisotropic);
    Lobes s;
    diffuse += (FAST_DIFFUSE_3 + FAST_DIFFUSE_4 * view_weight + FAST_DIFFUSE_5 * m.roughness) * m.subsurface;
    s.subsurface = FAST_SUBSURFACE_0.xyz + FAST_SUBSURFACE_1.xyz * view_weight + FAST_SUBSURFACE_2.xyz * m.roughness;
    s.subsurface = vec3(s.subsurface.xy * (m.subsurface * dielectric), s.subsurface.z + v.z);
    s.color = m.base_color + 1e-9;
    s.diffuse = vec4(diffuse.xyz * vec3(1.0, 1.0, m.roughness) * dielectric, max(diffuse.w, 0.01));
    s.shape = ggx_shape(alpha);
{% if "anisotropic" in surface.lobes %}
    s.masking = masking_shape(alpha);
    float scale = 1.0 / (PI * alpha.x * alpha.y * smith_denominator(v, alpha));
{% else %}
    // The light's masking is a line in NoL, knee + (2 − knee) NoL, which is exact at α = 0 and at α = 1.
    float knee = alpha.x * mix(FAST_MASKING_0.x + FAST_MASKING_0.y * view_weight + FAST_MASKING_0.z * alpha.x, 1.0, alpha.x);
    float inverse = 1.0 / (2.0 - knee), scale = inverse / (PI * alpha.x * alpha.x * smith_denominator(v, alpha));
    s.masking = vec3(knee * inverse, 0.0, 0.0);
{% endif %}
    vec2 f0 = tinted(m, m.specular_tint) * (0.08 * m.specular * dielectric) + vec2(m.metallic, 0.0);
    s.f0 = f0 * (scale * (1.0 - view_weight * (fresnel.z + FAST_FRESNEL_0.w * m.roughness)));
    s.sheen = tinted(m, m.sheen_tint) * (m.sheen * dielectric * fresnel.y);
    s.root = fresnel.x;
    s.grazing = scale * fresnel.y;
    // The clearcoat's masking is that of its highlight, where l mirrors v.
    vec4 coat = {{ "u_fast_specular" if "coat" in surface.encoded else "table_fast_specular(vec2(m.clearcoat_gloss, 0.0))" }};
    s.coat = vec3(vec2(coat.x, coat.y * fresnel.y * v.z) * (m.clearcoat / ((v.z + coat.z) * (v.z + coat.z))), coat.w * coat.w);
    return s;
}

vec3 respond(Lobes s, vec3 v, vec3 L) {
    Light i = incoming(v, L);
    float d = ggx_denominator(i, s.shape);
    float masking = {{ "light_masking(i, s.masking)" if "anisotropic" in surface.lobes else "i.NoL + s.masking.x" }};
    float metal = i.H2.z * i.H2.z / (d * d * masking);
    float fresnel = 1.0 / (s.root + i.H2.z);
    fresnel *= fresnel;
    fresnel *= fresnel;

    float r = 1.0 / (i.NoL + s.diffuse.w), p = s.diffuse.x + (s.diffuse.y + s.diffuse.z * i.H2.z) * r + metal * s.f0.x;
    float q = metal * (s.f0.y + s.grazing * fresnel);
{% if "subsurface" in surface.lobes %}
    p += (s.subsurface.x + s.subsurface.y * r) / (i.NoL + s.subsurface.z);
{% endif %}
{% if "sheen" in surface.lobes %}
    p += s.sheen.x * fresnel;
    q += s.sheen.y * fresnel;
{% endif %}
{% if "clearcoat" in surface.lobes %}
    q += (s.coat.x * i.H2.z + s.coat.y * fresnel) / (i.H2.y + s.coat.z * i.H2.z);
{% endif %}
    return reflected(i, s.color, p, q);
}
{% endif %}
