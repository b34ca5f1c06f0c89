#version 330 core
// The viewer's picture: two sides, split or compared, and a magnifier that shows both at the mouse.
uniform sampler2D u_left, u_right, u_flip;
uniform vec2 u_window;
uniform vec2 u_mouse;
uniform float u_split;
uniform int u_comparison;  // 0 split, 1 difference, 2 FLIP
uniform float u_gain;
uniform float u_zoom;      // 0 without the magnifier
uniform float u_scale;     // of the user interface
out vec4 o_color;

vec3 picture(vec2 pixel, bool left) {
    vec2 uv = pixel / u_window;
    vec3 a = textureLod(u_left, uv, 0.0).rgb, b = textureLod(u_right, uv, 0.0).rgb;
    return u_comparison == 0 ? (left ? a : b) : u_comparison == 1 ? abs(a - b) * u_gain : textureLod(u_flip, uv, 0.0).rgb;
}

void main() {
    vec2 pixel = gl_FragCoord.xy;
    float across = pixel.x - u_split * u_window.x;
    bool left = across < 0.0;
    float handle = abs(pixel.y - 0.5 * u_window.y) < 22.0 * u_scale ? 4.0 : 1.0;
    bool line = u_comparison == 0 && abs(across) < handle * u_scale;

    float side = 180.0 * u_scale;
    vec2 centre = clamp(u_mouse + vec2(0.0, 0.65 * side), vec2(side, 0.5 * side), u_window - vec2(side, 0.5 * side));
    vec2 within = pixel - centre;
    if (u_zoom > 0.0 && all(lessThan(abs(within), vec2(side, 0.5 * side)))) {
        left = within.x < 0.0;
        within.x += left ? 0.5 * side : -0.5 * side;
        float reach = max(abs(within.x), abs(within.y));
        line = reach > 0.5 * side - u_scale || abs(reach - 0.5 * u_zoom - 0.5) <= 0.5;
        pixel = floor(u_mouse + 0.5 + within / u_zoom) + 0.5;
    }
    o_color = vec4(line ? vec3(1.0) : picture(pixel, left), 1.0);
}
