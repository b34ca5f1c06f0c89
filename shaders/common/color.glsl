// IEC 61966-2-1, continued past 1 for HDR values.
vec3 din_srgb_to_linear(vec3 c) {
    return mix(c / 12.92, pow((max(c, 0.0) + 0.055) / 1.055, vec3(2.4, 2.4, 2.4)), step(0.04045, c));
}

// The same on [0, 1] without a pow: a fit whose error is under a third of an 8-bit sRGB step.
vec3 din_srgb_to_linear_fast(vec3 c) {
    return mix(c / 12.92, (((-0.109859 * c + 0.511999) * c + 0.569589) * c + 0.026511) * c + 0.001141, step(0.04045, c));
}
