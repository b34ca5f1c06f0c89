// Anisotropic filtering for software renderers, whose own blurs more than it helps and ignores given derivatives.
// It is the model of EXT_texture_filter_anisotropic, and the twin of `anisotropic` in din/format/filtering.py.
vec4 tapped(sampler2D array, vec2 uv, vec2 dx, vec2 dy) {
    vec2 size = vec2(textureSize(array, 0));
    vec4 ellipse = din_ellipse(dx * size, dy * size, {{ emulated_anisotropy }}.0);
    float ratio = sqrt(ellipse.z + ellipse.w), taps = clamp(ceil(ratio - 0.01), 1.0, {{ emulated_anisotropy }}.0);
    float lod = log2(length(ellipse.xy) / ratio);
    vec4 sum = vec4(0.0);
    for (float tap = 1.0; tap <= taps; tap++)
        sum += textureLod(array, uv + ellipse.xy / size * (tap / (taps + 1.0) - 0.5), lod);
    return sum / taps;
}

#define textureGrad tapped
