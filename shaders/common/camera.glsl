uniform vec3 u_eye;
uniform mat3 u_rays;  // from (pixel x, pixel y, 1) to a direction whose view-space depth is 1

vec3 pixel_ray() {
    return u_rays * vec3(gl_FragCoord.xy, 1.0);
}
