// `din` with the arrays of a file that has `masking` or `light_masking`, of which a light reads three.
#include "lighting/disney_common.glsl"
#include "lighting/brdf_arrays.glsl"

{% if "distribution" in surface.encoded %}
uniform vec4 u_encode_roughness;
uniform vec4 u_distribution;
{% endif %}
{% if "diffuse" in surface.encoded %}
uniform vec4 u_encode_diffuse;
{% endif %}
{% if "coat" in surface.encoded %}
uniform vec4 u_coat;
{% endif %}

struct Lobes {
    vec3 color;
    vec3 distribution;  // D = 1 / dot(distribution, h²)²
    vec3 diffuse;       // the weights of the three diffuse terms
    vec2 coat;          // Dc = 1 / dot(coat, (1 − NoH², NoH²))
    vec2 f0;            // coloured and white parts, as are the sheen's
    vec2 sheen;
    vec2 alpha2;
    float clearcoat;
    float view_masking;
    float a0;
};

Lobes prepare(DinMaterial m, vec3 v) {
    float dielectric = 1.0 - m.metallic;
    Lobes s;
{% if "distribution" in surface.encoded %}
    vec2 a = u_encode_roughness.xy;
    s.distribution = u_distribution.xyz;
{% else %}
    vec2 a = table_encode_roughness(vec2(m.roughness, m.anisotropic)).xy;
    s.distribution = {{ "" if brdf_arrays.first_form else "exp2" }}(table_distribution(a).xyz);
{% endif %}
    s.diffuse = {{ "u_encode_diffuse" if "diffuse" in surface.encoded else "table_encode_diffuse(vec2(m.roughness, m.subsurface))" }}.xyz * dielectric;
    s.coat = {{ "u_coat" if "coat" in surface.encoded else "table_coat(table_encode_gloss(vec2(m.clearcoat_gloss)).xx)" }}.xy * vec2(1.0, 1.0 / 1024.0);
    s.color = m.base_color + 1e-9;
    s.f0 = tinted(m, m.specular_tint) * (0.08 * m.specular * dielectric) + vec2(m.metallic, 0.0);
    s.sheen = tinted(m, m.sheen_tint) * (m.sheen * dielectric);
    s.alpha2 = s.distribution.z / s.distribution.xy;
    s.clearcoat = m.clearcoat;
    s.view_masking = v.z + sqrt(dot(s.alpha2, v.xy * v.xy) + v.z * v.z);
    s.a0 = a.x;
    return s;
}

vec3 respond(Lobes s, vec3 v, vec3 L) {
    Light i = incoming(v, L);
    vec3 h2 = vec3(L.xy * i.nearness, i.NoL) + v;
    h2 *= h2 / i.H2.z;
    vec4 diffuse = table_diffuse(vec2(i.NoL, v.z));
    vec4 fresnel = table_fresnel(vec2(0.5 * sqrt(i.H2.z), i.NoL));

    float d = dot(s.distribution, h2);
{% if brdf_arrays.first_form %}
    vec2 masking = table_masking(vec2(i.NoL * v.z, s.a0)).xy;
    float metal = 1.0 / (d * d * (masking.x + masking.y * (i.NoL + v.z)));
{% else %}
    float openness = i.Lz * inversesqrt(dot(s.alpha2, L.xy * L.xy) + i.L2.x);
    float metal = table_light_masking(vec2(openness, v.z)).x / (d * d * s.view_masking);
{% endif %}
    vec2 pq = metal * (s.f0 * fresnel.z + vec2(0.0, fresnel.w));
    pq.x += dot(s.diffuse, vec3(diffuse.x * 0.25 * i.H2.z, diffuse.yz));
{% if "sheen" in surface.lobes %}
    pq += s.sheen * fresnel.x;
{% endif %}
{% if "clearcoat" in surface.lobes %}
    pq.y += s.clearcoat * fresnel.y * diffuse.w / dot(s.coat, vec2(h2.x + h2.y, h2.z));
{% endif %}
    return L.z > 0.0 ? max(s.color * pq.x + pq.y, 0.0) * (i.nearness * i.nearness) : vec3(0.0);
}
