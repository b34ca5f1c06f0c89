{% if brdf_arrays.three_fetches %}
#include "lighting/din_three_fetches.glsl"
{% else %}
// The paper's learned Disney BRDF (Datta et al. 2023), the twin of training/brdf/learned.py.
// The arrays that only constant controls point into are looked up offline, by shaders/encoders.py.
#include "lighting/disney_common.glsl"
#include "lighting/brdf_arrays.glsl"

{% if "distribution" in surface.encoded %}
uniform vec4 u_distribution;
{% endif %}
{% if "diffuse" in surface.encoded %}
uniform vec4 u_encode_diffuse;
{% endif %}
{% if "coat" in surface.encoded %}
uniform vec4 u_coat;
{% endif %}

// Where the two arrays that a light reads lie in the texture: uv = x * xy + zw.
const vec4 DIFFUSE_PLACE = vec4({{ brdf_arrays.places["diffuse_terms"] | join(", ") }});
const vec4 SPECULAR_PLACE = vec4({{ brdf_arrays.places["specular_terms"] | join(", ") }});

struct Lobes {
    vec3 color;         // times the smooth diffuse term's weight, which the other coloured parts are divided by
    vec3 distribution;  // D / the view's masking = 1 / (x BoH² + y (1 − NoH²) + z)²
    vec3 stretch;       // dot(stretch, Light.L2) = (αx² Lx² + αy² Ly² + Lz²) / SPECULAR_PLACE.x²
    vec2 diffuse;       // the weights of the retro-reflective and the flat term
    vec2 coat;          // the clearcoat's strength times its D = 1 / (x (1 − NoH²) + y)
    vec2 f0;            // coloured and white parts, as are the sheen's
    vec2 sheen;
    float view_row;     // in the diffuse terms
};

// The weights of ToH², BoH² and NoH² in 1 / √D.
vec3 distribution_weights(DinMaterial m) {
{% if "distribution" in surface.encoded %}
    vec3 weights = u_distribution.xyz;
{% else %}
    vec2 pointer = table_encode_roughness(vec2(m.roughness, m.anisotropic)).xy;
    vec3 weights = exp2(table_distribution(pointer).xyz);
{% endif %}
    return weights{{ "" if "anisotropic" in surface.lobes else ".xxz" }};
}

vec3 diffuse_weights(DinMaterial m) {
{% if "diffuse" in surface.encoded %}
    return u_encode_diffuse.xyz;
{% else %}
    return table_encode_diffuse(vec2(m.roughness, m.subsurface)).xyz;
{% endif %}
}

// The weights of 1 − NoH² and NoH² in the clearcoat's 1 / D.
vec2 coat_weights(DinMaterial m) {
{% if "coat" in surface.encoded %}
    vec2 stored = u_coat.xy;
{% else %}
    vec2 stored = table_coat(table_encode_gloss(vec2(m.clearcoat_gloss)).xx).xy;
{% endif %}
    return stored * vec2(1.0, 1.0 / 1024.0);  // the second would be a denormal half float
}

Lobes prepare(DinMaterial m, vec3 v) {
    float dielectric = 1.0 - m.metallic;
    vec3 weights = distribution_weights(m);
    vec2 alpha2 = weights.z / weights.xy;
    float view_masking = v.z + sqrt(dot(alpha2, v.xy * v.xy) + v.z * v.z);
    vec2 coat = coat_weights(m);
    vec3 diffuse = diffuse_weights(m) * dielectric;
    float smooth_weight = diffuse.y + 1e-7;
    vec2 units = vec2(1.0 / smooth_weight, 1.0);

    Lobes s;
    s.color = (m.base_color + 1e-9) * smooth_weight;
    s.distribution = vec3(weights.y - weights.x, weights.x - weights.z, weights.z) * sqrt(view_masking);
    s.stretch = vec3(1.0 - alpha2.y, alpha2.y - alpha2.x, alpha2.x) / (SPECULAR_PLACE.x * SPECULAR_PLACE.x);
    s.diffuse = vec2(0.25 * diffuse.x, diffuse.z) * units.x;  // LoH² = |H|² / 4
    s.coat = vec2(coat.x - coat.y, coat.y) / (m.clearcoat + 1e-12);
    s.f0 = (tinted(m, m.specular_tint) * (0.08 * m.specular * dielectric) + vec2(m.metallic, 0.0)) * units;
    s.sheen = tinted(m, m.sheen_tint) * (m.sheen * dielectric) * units;
    s.view_row = sqrt(v.z) * DIFFUSE_PLACE.y + DIFFUSE_PLACE.w;
    return s;
}

// By NoL and √NoV: the three diffuse terms, and the clearcoat's masking. Each includes NoL.
vec4 diffuse_terms(Lobes s, Light i) {
    return textureLod(u_brdf, vec2(i.NoL * DIFFUSE_PLACE.x + DIFFUSE_PLACE.z, s.view_row), 0.0);
}

// By the light's openness and LoH: the metal lobe's facing and grazing weights, the clearcoat's Fresnel, and sheen.
// A light below the horizon reads beyond the texture's left edge, which clamps to weights of zero.
vec4 specular_terms(Lobes s, Light i, float Lz) {
    float stretched2 = s.stretch.x * i.L2.x + ({{ "s.stretch.y * i.L2.y + " if "anisotropic" in surface.lobes }}s.stretch.z * i.L2.z);
    float column = Lz * inversesqrt(stretched2) + SPECULAR_PLACE.z;
    float row = sqrt(i.H2.z) * (0.5 * SPECULAR_PLACE.y) + SPECULAR_PLACE.w;
    return textureLod(u_brdf, vec2(column, row), 0.0);
}

vec3 respond(Lobes s, vec3 v, vec3 L) {
    Light i = incoming(v, L);
    vec2 h2 = i.H2.xy / i.H2.z;  // BoH² and 1 − NoH²
    float d = {{ "s.distribution.x * h2.x + " if "anisotropic" in surface.lobes }}(s.distribution.y * h2.y + s.distribution.z);
    float metal = 1.0 / (d * d);

    // Fetching after the arithmetic above spares AMD's compiler some copies between registers.
    vec4 diffuse = diffuse_terms(s, i);
    vec4 specular = specular_terms(s, i, L.z);
    float facing = metal * specular.x;
    float p = diffuse.y + s.diffuse.x * i.H2.z * diffuse.x + s.diffuse.y * diffuse.z + s.f0.x * facing;
    float q = metal * specular.y + s.f0.y * facing;
{% if "sheen" in surface.lobes %}
    float sheen = specular.w * i.NoL;
    p += s.sheen.x * sheen;
    q += s.sheen.y * sheen;
{% endif %}
{% if "clearcoat" in surface.lobes %}
    q += specular.z * diffuse.w / (s.coat.x * h2.y + s.coat.y);
{% endif %}
    float falloff = i.nearness * i.nearness;
    return s.color * (p * falloff) + q * falloff;
}
{% endif %}
