// A learned Disney BRDF whose two tables depend on the material and the view only, so that they are fetched
// once a pixel. The twin of training/brdf/fast.py. With H = l + v left unnormalised, |H|² = 4 LoH².
#include "disney_common.glsl"
#include "brdf_tables.glsl"

struct Lobes {
    vec3 tint;
    vec4 diffuse;  // x + (y + z |H|²) / (NoL + w)
    vec2 shape;    // of the highlight: D ∝ (|H|² / (Hx² + dot(shape, (Hy², Hz²))))²
    vec2 f0;       // tinted and white parts, as are the sheen's
    vec2 sheen;
    vec2 coat;     // its scale and α²
    float masking;
    float root;    // Schlick's weight is steepness / (root + |H|²)⁴
    float grazing; // the metal lobe's scale, times that steepness
};

Lobes prepare(DinMaterial m, vec3 v) {
    float dielectric = 1.0 - m.metallic, lum = luminance(m.base_color), smoothness = 1.0 - m.roughness;
    vec4 specular = table_fast_specular(vec2(sqrt(v.z), m.roughness));
    vec4 diffuse = table_fast_diffuse(vec2(sqrt(v.z), m.subsurface));
    vec2 alpha = alphas(m.roughness, m.anisotropic);
    float aspect = alpha.x / alpha.y, coat_alpha = mix(0.1, 0.001, m.clearcoat_gloss), coat_alpha2 = coat_alpha * coat_alpha;
    Lobes s;
    s.tint = tint_of(m.base_color);
    s.diffuse = vec4(diffuse.xyz * vec3(1.0, 1.0, m.roughness) * (dielectric * lum), max(diffuse.w, 0.01));
    s.shape = vec2(aspect * aspect, alpha.x * alpha.x);
    float scale = specular.y * s.shape.y * aspect / (PI * smith_denominator(v, alpha));
    vec2 f0 = vec2(m.specular_tint, 1.0 - m.specular_tint) * (0.08 * m.specular * dielectric) + vec2(m.metallic * lum, 0.0);
    s.f0 = f0 * (scale * (1.0 - schlick_weight(v.z) * smoothness * smoothness));
    s.sheen = vec2(m.sheen_tint, 1.0 - m.sheen_tint) * (m.sheen * dielectric * specular.w);
    float coat_masking = 2.0 * v.z / smith_denominator(v, vec2(0.25));
    s.coat = vec2((0.04 + 0.96 * schlick_weight(v.z)) * coat_masking * coat_masking * m.clearcoat * (coat_alpha2 - 1.0) / (4.0 * PI * log(coat_alpha2)), coat_alpha2);
    s.masking = max(specular.x, 1e-4);
    s.root = max(specular.z, 0.05);
    s.grazing = scale * specular.w;
    return s;
}

vec3 respond(Lobes s, vec3 v, vec3 l) {
    float NoL = max(l.z, 0.0);
    vec3 H = vec3(l.xy, NoL) + v, H2 = H * H;
    float across = H2.x + H2.y, length2 = across + H2.z;
    float ratio = length2 / (H2.x + s.shape.x * H2.y + s.shape.y * H2.z);
    float metal = ratio * ratio / (NoL + s.masking);
    float falloff = (s.root + length2) * (s.root + length2);
    falloff *= falloff;

    float p = s.diffuse.x + (s.diffuse.y + s.diffuse.z * length2) / (NoL + s.diffuse.w) + metal * s.f0.x;
    float q = metal * (s.f0.y + s.grazing / falloff);
{% if "sheen" in surface.lobes %}
    p += s.sheen.x / falloff;
    q += s.sheen.y / falloff;
{% endif %}
{% if "clearcoat" in surface.lobes %}
    q += s.coat.x / (across + s.coat.y * H2.z);
{% endif %}
    return s.tint * (p * NoL) + q * NoL;
}
