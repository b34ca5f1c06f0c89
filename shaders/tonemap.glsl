// Narkowicz 2016, "ACES Filmic Tone Mapping Curve", then the sRGB curve.
vec3 tonemap(vec3 radiance) {
    vec3 x = clamp(radiance * 0.6, 0.0, 1e4);
    vec3 c = min(x * (2.51 * x + 0.03) / (x * (2.43 * x + 0.59) + 0.14), 1.0);
    return mix(c * 12.92, 1.055 * pow(c, vec3(1.0 / 2.4)) - 0.055, step(0.0031308, c));
}
