// Wrap modes that a sampler lacks. For each axis, `wraps` has 0 to repeat, 1 to clamp and 2 to mirror.
vec2 wrapped_uv(vec2 uv, vec2 size, vec2 wraps) {
    vec2 folded = mix(uv, 1.0 - abs(2.0 * fract(0.5 * uv) - 1.0), step(1.5, wraps));
    vec2 inset = 0.5 / max(floor(size), 1.0);
    return mix(uv, clamp(folded, inset, 1.0 - inset), step(0.5, wraps));
}

// Each level stops at its own outer cells, so the two are fetched apart. `size` ends with the last level.
vec4 wrapped(sampler2D cells, vec2 uv, float lod, vec3 size, vec2 wraps) {
    float level = clamp(lod, 0.0, size.z), low = floor(level), high = ceil(level);
    vec4 near = textureLod(cells, wrapped_uv(uv, size.xy * exp2(-low), wraps), low);
    return mix(near, textureLod(cells, wrapped_uv(uv, size.xy * exp2(-high), wraps), high), level - low);
}
