// IEC 61966-2-1, continued past 1 for HDR values.
vec3 din_srgb_to_linear(vec3 c) {
    return mix(c / 12.92, pow((max(c, 0.0) + 0.055) / 1.055, vec3(2.4, 2.4, 2.4)), step(0.04045, c));
}

// The same on [0, 1] in five instructions a channel: a fit whose error is under 0.4 of an 8-bit sRGB step.
vec3 din_srgb_to_linear_fast(vec3 c) {
    return c * max(((-0.228529 * c + 0.740549) * c + 0.436800) * c + 0.051180, 1.0 / 12.92);
}
