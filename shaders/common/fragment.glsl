// The geometry at one pixel: what the G-buffer holds.
struct Fragment {
    float depth;       // in view space
    vec3 normal;
    vec4 tangent;      // w is the bitangent's sign
    vec3 uv;           // z is the footprint: the side, in uv, of a square with the pixel's area
    vec3 uv1;
    vec4 derivatives;  // of uv across the screen's x, then y
    vec4 color;
};
