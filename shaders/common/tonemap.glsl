// Hejl and Burgess-Dawson's filmic curve, from linear light straight to display values, with no pow.
vec3 tonemap(vec3 radiance) {
    vec3 x = clamp(radiance * 0.62 - 0.002, 0.0, 1e4);
    return x * (6.2 * x + 0.5) / (x * (6.2 * x + 1.7) + 0.06);
}

vec3 linear_to_srgb(vec3 c) {
    return mix(c * 12.92, 1.055 * pow(max(c, 0.0), vec3(1.0 / 2.4)) - 0.055, step(0.0031308, c));
}
