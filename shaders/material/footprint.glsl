// Anisotropic filtering of arrays whose cells are not square in the material's texels. Left to itself, the hardware
// would take such an array's shape for a slant of the surface, and read it at another level than its fellows.

// From the uv's derivatives, in texels: the long axis of the pixel's ellipse, and in z the length of its short one.
vec3 din_footprint(vec2 x, vec2 y, float anisotropy) {
    float xx = dot(x, x), yy = dot(y, y), area = x.x * y.y - x.y * y.x, mean = 0.5 * (xx + yy);
    float major2 = mean + sqrt(max(mean * mean - area * area, 0.0)) + 1e-18;
    vec2 axis = (xx > yy ? x : y) * sqrt(major2 / (max(xx, yy) + 1e-18));
    return vec3(axis, max(abs(area), major2 / anisotropy) * inversesqrt(major2));
}

// Derivatives that filter an array along that long axis, at the level of that short axis. The array has `stretch` cells
// for each texel, and `cell` is the uv of one cell.
vec4 din_stretched_axes(vec3 footprint, vec2 stretch, vec2 cell) {
    vec2 axis = footprint.xy * stretch;
    float share = footprint.z * inversesqrt(dot(axis, axis) + 1e-18);
    return vec4(axis * cell * max(share, 1.0), vec2(-axis.y, axis.x) * cell * share);
}
