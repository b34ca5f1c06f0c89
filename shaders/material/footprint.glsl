// Anisotropic filtering of arrays whose cells are not square in the material's texels. Left to itself, the hardware
// would take such an array's shape for a slant of the surface, and read it at another level than its fellows.

// The pixel's ellipse, from the uv's derivatives in any square unit: its long axis, and in zw the squares of that
// axis's components over the square of the short one. The axes' squares are the eigenvalues of x xᵀ + y yᵀ.
vec4 din_ellipse(vec2 x, vec2 y, float anisotropy) {
    vec2 squares = x * x + (y * y + 1e-18);
    float mixed = x.x * x.y + y.x * y.y, mean = 0.5 * (squares.x + squares.y), lean = squares.x - mean;
    float spread2 = lean * lean + (mixed * mixed + 1e-37), inverse = inversesqrt(spread2);
    float major2 = mean + spread2 * inverse, ratio2 = min(major2 / abs(mean - spread2 * inverse), anisotropy * anisotropy);
    float cosine2 = clamp(0.5 * (lean * inverse + 1.0), 0.0, 1.0), sine2 = 1.0 - cosine2;
    vec2 axis = sqrt(vec2(cosine2, sine2) * major2);
    return vec4(axis.x, mixed < 0.0 ? -axis.y : axis.y, vec2(cosine2, sine2) * ratio2);
}

// Derivatives that filter an array along that long axis, at the level of that short axis. The array has `stretch` cells
// for each texel, and `turn` makes a right angle among its cells out of swapped components.
vec4 din_stretched_axes(vec4 ellipse, vec2 stretch, vec2 turn) {
    float share = inversesqrt(dot(ellipse.zw, stretch * stretch));
    // Where a square array takes several taps, this one takes at least two, or OpenGL's rule would blur it.
    float least_ratio = min(sqrt(ellipse.z + ellipse.w), 1.75);
    return vec4(ellipse.xy * max(share * least_ratio, 1.0), ellipse.yx * turn * share);
}

// The same for square cells.
vec4 din_square_axes(vec4 ellipse, vec2 turn) {
    return vec4(ellipse.xy, ellipse.yx * turn * inversesqrt(ellipse.z + ellipse.w));
}
