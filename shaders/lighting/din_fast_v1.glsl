// `din-fast` with the arrays of a version 1 file, whose masking ignores the direction of anisotropy.
#include "lighting/disney_common.glsl"
#include "lighting/brdf_arrays.glsl"

struct Lobes {
    vec3 color;
    vec4 diffuse;  // x + (y + z |H|²) / (NoL + w)
    vec2 shape;    // of the highlight: D ∝ (|H|² / (Hx² + dot(shape, (Hy², Hz²))))²
    vec2 f0;       // coloured and white parts, as are the sheen's
    vec2 sheen;
    vec2 coat;     // its scale and α²
    float masking;
    float root;    // Schlick's weight is steepness / (root + |H|²)⁴
    float grazing; // the metal lobe's scale, times that steepness
};

Lobes prepare(DinMaterial m, vec3 v) {
    float dielectric = 1.0 - m.metallic, smoothness = 1.0 - m.roughness, view_weight = schlick_weight(v.z);
    vec4 specular = table_fast_specular(vec2(sqrt(v.z), m.roughness));
    vec4 diffuse = FAST_DIFFUSE_0 + FAST_DIFFUSE_1 * view_weight;
{% if "subsurface" in surface.lobes %}
    diffuse += (FAST_DIFFUSE_2 + FAST_DIFFUSE_3 * view_weight + FAST_DIFFUSE_6 * v.z) * m.subsurface;
    diffuse += (FAST_DIFFUSE_4 + FAST_DIFFUSE_5 * view_weight) * min(4.0 * m.subsurface, 1.0);
{% endif %}
    vec2 alpha = alphas(m.roughness, m.anisotropic);
    float aspect = {{ "alpha.x / alpha.y" if "anisotropic" in surface.lobes else "1.0" }}, to_tint = 1.0 / (luminance(m.base_color) + 1e-9);
    Lobes s;
    s.color = m.base_color + 1e-9;
    s.diffuse = vec4(diffuse.xyz * vec3(1.0, 1.0, m.roughness) * dielectric, max(diffuse.w, 0.01));
    s.shape = vec2(aspect * aspect, alpha.x * alpha.x);
    float scale = specular.y * s.shape.y * aspect / smith_denominator(v, alpha);
    vec2 f0 = vec2(m.specular_tint * to_tint, 1.0 - m.specular_tint) * (0.08 * m.specular * dielectric) + vec2(m.metallic, 0.0);
    s.f0 = f0 * (scale * (1.0 - view_weight * smoothness * smoothness));
    s.sheen = vec2(m.sheen_tint * to_tint, 1.0 - m.sheen_tint) * (m.sheen * dielectric * specular.w);
    // The clearcoat's Fresnel and masking terms are those of its highlight, where l mirrors v.
    float coat_alpha = mix(0.1, 0.001, m.clearcoat_gloss);
    float coat = m.clearcoat * (FAST_COAT_0.x + view_weight) * v.z / (v.z + FAST_COAT_0.y);
    s.coat = vec2(coat * (FAST_COAT_0.z + FAST_COAT_0.w * sqrt(coat_alpha)), coat_alpha * coat_alpha);
    s.masking = max(specular.x, 1e-4);
    s.root = max(specular.z, 0.05);
    s.grazing = scale * specular.w;
    return s;
}

vec3 respond(Lobes s, vec3 v, vec3 L) {
    vec3 l = normalize(L);
    float NoL = max(l.z, 0.0);
    vec3 H = vec3(l.xy, NoL) + v, H2 = H * H;
    float across = H2.x + H2.y, length2 = across + H2.z;
    float ratio = length2 / ({{ "H2.x + s.shape.x * H2.y" if "anisotropic" in surface.lobes else "across" }} + s.shape.y * H2.z);
    float metal = ratio * ratio / (NoL + s.masking);
    float fresnel = 1.0 / (s.root + length2);
    fresnel *= fresnel;
    fresnel *= fresnel;

    float p = s.diffuse.x + (s.diffuse.y + s.diffuse.z * length2) / (NoL + s.diffuse.w) + metal * s.f0.x;
    float q = metal * (s.f0.y + s.grazing * fresnel);
{% if "sheen" in surface.lobes %}
    p += s.sheen.x * fresnel;
    q += s.sheen.y * fresnel;
{% endif %}
{% if "clearcoat" in surface.lobes %}
    q += s.coat.x / (across + s.coat.y * H2.z);
{% endif %}
    return (s.color * p + q) * (NoL / dot(L, L));
}
