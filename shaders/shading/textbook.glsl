// The Disney BRDF without glass, formula by formula as Li writes it (UCSD CSE 272, homework 1).
// It draws what reference.glsl draws. Nothing is rearranged or hoisted by hand, and nothing hinders the compiler from doing so.
#include "lighting/disney_common.glsl"

struct Lobes {
    DinMaterial material;
};

float square(float x) {
    return x * x;
}

// One direction's factor of a diffuse lobe, which goes from 1 to `f90` at grazing angles.
float F_Diffuse(float f90, vec3 w) {
    return 1.0 + (f90 - 1.0) * schlick_weight(w.z);
}

float D_GGX(vec3 h, vec2 alpha) {
    return 1.0 / (PI * alpha.x * alpha.y * square(square(h.x / alpha.x) + square(h.y / alpha.y) + square(h.z)));
}

// Li has 1 + (α² − 1) NoH² below, which cancels to a few bits at a glossy highlight. This is the same for a unit h.
float D_Clearcoat(vec3 h, float alpha) {
    float alpha2 = square(alpha);
    return (alpha2 - 1.0) / (PI * log(alpha2) * (square(h.x) + square(h.y) + alpha2 * square(h.z)));
}

float G_Smith(vec3 w, vec2 alpha) {
    float lambda = (sqrt(1.0 + (square(w.x * alpha.x) + square(w.y * alpha.y)) / square(w.z)) - 1.0) / 2.0;
    return 1.0 / (1.0 + lambda);
}

// Each lobe includes the factor NoL.
vec3 diffuse_lobe(DinMaterial m, vec3 v, vec3 l, float LoH) {
    float FD90 = 0.5 + 2.0 * m.roughness * square(LoH);
    vec3 base = m.base_color / PI * F_Diffuse(FD90, v) * F_Diffuse(FD90, l) * l.z;
    float FSS90 = m.roughness * square(LoH);
    float FSS = F_Diffuse(FSS90, v) * F_Diffuse(FSS90, l);
    vec3 subsurface = 1.25 * m.base_color / PI * (FSS * (1.0 / (v.z + l.z) - 0.5) + 0.5) * l.z;
    return mix(base, subsurface, m.subsurface);
}

vec3 sheen_lobe(DinMaterial m, vec3 l, float LoH) {
    vec3 color = mix(vec3(1.0), tint_of(m.base_color), m.sheen_tint);
    return color * schlick_weight(LoH) * l.z;
}

vec3 metal_lobe(DinMaterial m, vec3 v, vec3 l, vec3 h, float LoH) {
    vec3 Ks = mix(vec3(1.0), tint_of(m.base_color), m.specular_tint);
    vec3 C0 = 0.08 * m.specular * (1.0 - m.metallic) * Ks + m.metallic * m.base_color;
    vec3 F = C0 + (1.0 - C0) * schlick_weight(LoH);
    vec2 alpha = alphas(m.roughness, m.anisotropic);
    return F * D_GGX(h, alpha) * G_Smith(v, alpha) * G_Smith(l, alpha) / (4.0 * v.z);
}

float clearcoat_lobe(DinMaterial m, vec3 v, vec3 l, vec3 h, float LoH) {
    float F = 0.04 + 0.96 * schlick_weight(LoH);
    float D = D_Clearcoat(h, mix(0.1, 0.001, m.clearcoat_gloss));
    return F * D * G_Smith(v, vec2(0.25)) * G_Smith(l, vec2(0.25)) / (4.0 * v.z);
}

Lobes prepare(DinMaterial m, vec3 v) {
    return Lobes(m);
}

vec3 respond(Lobes s, vec3 v, vec3 L) {
    DinMaterial m = s.material;
    vec3 l = normalize(L);
    vec3 h = normalize(l + v);
    float LoH = dot(l, h);
    vec3 f = (1.0 - m.metallic) * diffuse_lobe(m, v, l, LoH);
    f += (1.0 - m.metallic) * m.sheen * sheen_lobe(m, l, LoH);
    f += metal_lobe(m, v, l, h, LoH);
    f += 0.25 * m.clearcoat * clearcoat_lobe(m, v, l, h, LoH);
    return l.z > 0.0 ? f / dot(L, L) : vec3(0.0);
}
