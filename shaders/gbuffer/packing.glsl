// A pixel's geometry in 128 bits. From the highest bit of each word:
//   x   u, 30           the normal's side   the tangent's side
//   y   v, 31           the bitangent's sign
//   z   normal x, 13    view depth, 19
//   w   normal y, 13    tangent, 9          footprint, 10
// The normal is projected stereographically from the far pole, and so is the tangent within the normal's plane.
// That keeps both within 0.25°, the normal within 0.02°, and unpacks to an orthonormal frame with no square root.
#include "common/fragment.glsl"

// A positive float with fewer bits: `dropped` of its mantissa go, and its exponent counts from `lowest`.
int shortened(float x, int bits, int dropped, int lowest) {
    return clamp((floatBitsToInt(x) + ((1 << (dropped - 1)) - ((127 + lowest) << 23))) >> dropped, 0, (1 << bits) - 1);
}

float widened(int word, int bits, int dropped, int lowest) {
    return intBitsToFloat(((word & ((1 << bits) - 1)) << dropped) + ((127 + lowest) << 23));
}

// The two axes that go with the normal at `p`, and that normal. `side` is the sign of its z.
mat3 axes_at(vec2 p, float side) {
    float k = 2.0 / (1.0 + dot(p, p));
    vec2 n = k * p;
    float mixed = -n.x * p.y;
    return mat3(1.0 - n.x * p.x, mixed, -side * n.x, mixed, 1.0 - n.y * p.y, -side * n.y, n, side * (k - 1.0));
}

ivec4 pack_geometry(Fragment f) {
    vec2 p = f.normal.xy / (1.0 + abs(f.normal.z));
    vec2 t = (f.tangent.xyz * axes_at(p, f.normal.z < 0.0 ? -1.0 : 1.0)).xy;
    ivec3 codes = ivec3(roundEven(vec3(p * 4095.0, 255.0 * t.y / (length(t) + abs(t.x) + 1e-20))));
    ivec2 uv = floatBitsToInt(f.uv.xy);
    return ivec4(
        (uv.x & ~3) | (f.normal.z < 0.0 ? 2 : 0) | (t.x < 0.0 ? 1 : 0),
        (uv.y & ~1) | (f.tangent.w < 0.0 ? 1 : 0),
        (codes.x << 19) | shortened(f.depth, 19, 10, -32),
        (codes.y << 19) | ((codes.z & 511) << 10) | shortened(f.uv.z, 10, 18, -26));
}

// Sets the depth, the normal, the tangent and the first uv.
void unpack_geometry(ivec4 words, inout Fragment f) {
    mat3 axes = axes_at(vec2(words.zw >> 19) * (1.0 / 4095.0), (words.x & 2) != 0 ? -1.0 : 1.0);
    float t = float((words.w << 13) >> 23) * (1.0 / 255.0), k = 2.0 / (1.0 + t * t);
    f.depth = widened(words.z, 19, 10, -32);
    f.normal = axes[2];
    f.tangent.xyz = axes[0] * ((words.x & 1) != 0 ? 1.0 - k : k - 1.0) + axes[1] * (k * t);
    f.tangent.w = (words.y & 1) != 0 ? -1.0 : 1.0;
    f.uv = vec3(intBitsToFloat(words.xy & ivec2(~3, ~1)), widened(words.w, 10, 18, -26));
}
