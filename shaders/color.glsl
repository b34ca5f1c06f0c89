// IEC 61966-2-1, continued past 1 for HDR values.
vec3 din_srgb_to_linear(vec3 c) {
    return mix(c / 12.92, pow((max(c, 0.0) + 0.055) / 1.055, vec3(2.4, 2.4, 2.4)), step(0.04045, c));
}
