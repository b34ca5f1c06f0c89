const material = JSON.parse(document.getElementById("payload").textContent);
const [canvas, select, moveLight, status] = ["canvas", "select", "input", "#status"].map((q) => document.querySelector(q));
const gl = canvas.getContext("webgl2", { antialias: false, preserveDrawingBuffer: true });
const camera = { yaw: 0.4, pitch: 0.2, distance: 3.6 };
const light = { yaw: -0.4, pitch: 0.7 };
const clamp = (x, low, high) => Math.min(high, Math.max(low, x));
const direction = ({ yaw, pitch }) => [Math.cos(pitch) * Math.sin(yaw), Math.sin(pitch), Math.cos(pitch) * Math.cos(yaw)];

function link() {
  const program = gl.createProgram();
  for (const [type, source] of [[gl.VERTEX_SHADER, material.vertex], [gl.FRAGMENT_SHADER, material.fragment]]) {
    const shader = gl.createShader(type);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
  return program;
}

async function upload(texture, unit) {
  const packed = Uint8Array.from(atob(texture.data), (character) => character.charCodeAt(0));
  const buffer = await new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  if (Math.max(...texture.size) > gl.getParameter(gl.MAX_TEXTURE_SIZE)) throw new Error("the material is too large for this GPU");
  const [, channels, depth] = texture.format.toUpperCase().match(/([RGBA]+)(.+)/);
  const [values, type] = depth === "8" ? [new Uint8Array(buffer), gl.UNSIGNED_BYTE] : [new Uint16Array(buffer), gl.HALF_FLOAT];
  const target = gl[`TEXTURE_${texture.type}`];
  gl.activeTexture(gl.TEXTURE0 + unit);
  gl.bindTexture(target, gl.createTexture());
  gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
  for (let level = 0, offset = 0; level < texture.levels; level++) {
    const size = texture.size.map((side) => Math.max(1, side >> level));
    gl[`texImage${texture.type}`](target, level, gl[channels + depth], ...size, 0, gl[channels] ?? gl.RED, type, values, offset);
    offset += size.reduce((a, b) => a * b) * channels.length;
  }
  gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, texture.levels > 1 ? gl.LINEAR_MIPMAP_LINEAR : gl.LINEAR);
  const anisotropic = gl.getExtension("EXT_texture_filter_anisotropic");
  if (anisotropic) {
    const most = gl.getParameter(anisotropic.MAX_TEXTURE_MAX_ANISOTROPY_EXT);
    gl.texParameterf(target, anisotropic.TEXTURE_MAX_ANISOTROPY_EXT, Math.min(most, texture.anisotropy));
  }
  const wraps = { clamp: gl.CLAMP_TO_EDGE, repeat: gl.REPEAT, mirror: gl.MIRRORED_REPEAT };
  texture.wrap.forEach((wrap, axis) => gl.texParameteri(target, gl[`TEXTURE_WRAP_${"STR"[axis]}`], wraps[wrap]));
}

function draw(at) {
  const map = select.selectedIndex - 1;
  const screen = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
  const [width, height] = map < 0 ? screen : material.size;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
  gl.uniform2f(at("u_size"), gl.drawingBufferWidth, gl.drawingBufferHeight);
  const right = direction({ yaw: camera.yaw + Math.PI / 2, pitch: 0 });
  const up = direction({ yaw: camera.yaw, pitch: camera.pitch + Math.PI / 2 });
  gl.uniformMatrix3fv(at("u_camera"), false, [...right, ...up, ...direction(camera)]);
  gl.uniform1f(at("u_distance"), camera.distance);
  gl.uniform3fv(at("u_light"), direction(light));
  gl.uniform1f(at("u_environment_intensity"), 1);
  gl.uniform1i(at("u_map"), map);
  gl.drawArrays(gl.TRIANGLES, 0, 3);
}

function listen(redraw) {
  const pointers = new Map();
  const zoom = (factor) => (camera.distance = clamp(camera.distance * factor, 1.1, 40));
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const other = [...pointers.values()].find((pointer) => pointer !== last);
    if (other) {
      const gap = (pointer) => Math.hypot(pointer.x - other.x, pointer.y - other.y) + 1;
      zoom(gap(last) / gap(event));
    } else {
      const [moved, sign] = moveLight.checked || event.shiftKey || event.buttons === 2 ? [light, 1] : [camera, -1];
      const speed = (4 * sign) / canvas.clientHeight;
      moved.yaw += speed * (event.x - last.x);
      moved.pitch = clamp(moved.pitch - speed * (event.y - last.y), -1.55, 1.55);
    }
    pointers.set(event.pointerId, event);
    redraw();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    zoom(Math.exp(event.deltaY / 800));
    redraw();
  };
  canvas.oncontextmenu = (event) => event.preventDefault();
  select.onchange = window.onresize = redraw;
}

try {
  if (!gl) throw new Error("this browser has no WebGL2");
  const program = link();
  const at = (name) => gl.getUniformLocation(program, name);
  gl.useProgram(program);
  for (const [unit, texture] of material.textures.entries()) {
    await upload(texture, unit);
    gl.uniform1i(at(texture.uniform), unit);
  }
  listen(() => draw(at));
  draw(at);
  status.textContent = "Drag to orbit, and scroll or pinch to zoom. Shift moves the light.";
  document.body.dataset.state = "ready";
} catch (error) {
  status.textContent = `Cannot draw: ${error.message}`;
  document.body.dataset.state = "failed";
}
