const scene = JSON.parse(document.getElementById("payload").textContent);
const [canvas, select, moveLight, status] = ["canvas", "select", "input", "#status"].map((q) =>
  document.querySelector(q),
);
const gl = canvas.getContext("webgl2", { alpha: false, antialias: Boolean(scene.parts), preserveDrawingBuffer: true });
const camera = { yaw: 0.4, pitch: 0.2, distance: 3.6 };
const light = { yaw: -0.4, pitch: 0.7 };
const clamp = (x, low, high) => Math.min(high, Math.max(low, x));
const direction = ({ yaw, pitch }) => [
  Math.cos(pitch) * Math.sin(yaw),
  Math.sin(pitch),
  Math.cos(pitch) * Math.cos(yaw),
];

function link(vertex, fragment) {
  const program = gl.createProgram();
  for (const [type, source] of [
    [gl.VERTEX_SHADER, vertex],
    [gl.FRAGMENT_SHADER, fragment],
  ]) {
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

function unpack(text) {
  const packed = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

// Whether the GPU filters as anisotropically as the shaders assume. With less, it would read stretched arrays at the
// wrong levels, so the page then filters trilinearly.
function hasEnoughAnisotropy() {
  const extension = gl.getExtension("EXT_texture_filter_anisotropic");
  if (!extension) return false;
  const most = gl.getParameter(extension.MAX_TEXTURE_MAX_ANISOTROPY_EXT);
  return scene.textures.every((texture) => texture.anisotropy <= most);
}

async function uploadTexture(texture, anisotropic) {
  const buffer = await unpack(texture.data);
  if (Math.max(...texture.size) > gl.getParameter(gl.MAX_TEXTURE_SIZE))
    throw new Error("the material is too large for this GPU");
  const [, channels, depth] = texture.format.toUpperCase().match(/([RGBA]+)(.+)/);
  const [values, type] =
    depth === "8" ? [new Uint8Array(buffer), gl.UNSIGNED_BYTE] : [new Uint16Array(buffer), gl.HALF_FLOAT];
  const target = gl[`TEXTURE_${texture.type}`];
  const handle = gl.createTexture();
  gl.bindTexture(target, handle);
  gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
  for (let level = 0, offset = 0; level < texture.levels; level++) {
    const size = texture.size.map((side) => Math.max(1, side >> level));
    gl[`texImage${texture.type}`](
      target,
      level,
      gl[channels + depth],
      ...size,
      0,
      gl[channels] ?? gl.RED,
      type,
      values,
      offset,
    );
    offset += size.reduce((a, b) => a * b) * channels.length;
  }
  gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, texture.levels > 1 ? gl.LINEAR_MIPMAP_LINEAR : gl.LINEAR);
  if (anisotropic) {
    const extension = gl.getExtension("EXT_texture_filter_anisotropic");
    gl.texParameterf(target, extension.TEXTURE_MAX_ANISOTROPY_EXT, texture.anisotropy);
  }
  const wraps = { clamp: gl.CLAMP_TO_EDGE, repeat: gl.REPEAT, mirror: gl.MIRRORED_REPEAT };
  texture.wrap.forEach((wrap, axis) => gl.texParameteri(target, gl[`TEXTURE_WRAP_${"STR"[axis]}`], wraps[wrap]));
  return [target, handle];
}

async function uploadMesh(mesh) {
  const upload = async (target, text) => {
    const [data, buffer] = [await unpack(text), gl.createBuffer()];
    gl.bindBuffer(target, buffer);
    gl.bufferData(target, data, gl.STATIC_DRAW);
    return { buffer, count: data.byteLength / 4 };
  };
  const attributes = mesh.attributes.map(async ([name, width, text]) => ({
    name,
    width,
    ...(await upload(gl.ARRAY_BUFFER, text)),
  }));
  return {
    attributes: await Promise.all(attributes),
    triangles: await upload(gl.ELEMENT_ARRAY_BUFFER, mesh.triangles),
  };
}

// Makes everything that lives in the context, and is lost with it.
async function uploadScene() {
  const anisotropic = hasEnoughAnisotropy();
  const programs = scene.programs.map((program) => {
    const fragment = anisotropic ? program.fragment : (program.trilinear_fragment ?? program.fragment);
    return { ...program, linked: link(program.vertex, fragment) };
  });
  const textures = [];
  for (const texture of scene.textures) textures.push(await uploadTexture(texture, anisotropic));
  const meshes = [];
  for (const mesh of scene.meshes ?? []) meshes.push(await uploadMesh(mesh));
  return { programs, textures, meshes };
}

// What `uploadScene` made, or null while there is nothing to draw with.
let uploaded = null;
let contextLosses = 0;

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const scaled = (vector, factor) => vector.map((x) => x * factor);

// Returns the function that finds its uniforms.
function use(program) {
  const at = (name) => gl.getUniformLocation(program.linked, name);
  gl.useProgram(program.linked);
  Object.entries(program.textures).forEach(([name, number], unit) => {
    gl.activeTexture(gl.TEXTURE0 + unit);
    gl.bindTexture(...uploaded.textures[number]);
    gl.uniform1i(at(name), unit);
  });
  gl.uniform1f(at("u_environment_intensity"), 1);
  return at;
}

function drawMaterial(axes, map) {
  const at = use(uploaded.programs[0]);
  gl.uniform2f(at("u_size"), gl.drawingBufferWidth, gl.drawingBufferHeight);
  gl.uniformMatrix3fv(at("u_camera"), false, axes.flat());
  gl.uniform1f(at("u_distance"), camera.distance);
  gl.uniform3fv(at("u_light"), direction(light));
  gl.uniform1i(at("u_map"), map);
  gl.drawArrays(gl.TRIANGLES, 0, 3);
}

function drawMesh({ attributes, triangles }, program) {
  const used = attributes
    .map((x) => ({ ...x, place: gl.getAttribLocation(program, x.name) }))
    .filter((x) => x.place >= 0);
  for (const { buffer, width, place } of used) {
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.enableVertexAttribArray(place);
    gl.vertexAttribPointer(place, width, gl.FLOAT, false, 0, 0);
  }
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, triangles.buffer);
  gl.drawElements(gl.TRIANGLES, triangles.count, gl.UNSIGNED_INT, 0);
  for (const { place } of used) gl.disableVertexAttribArray(place);
}

function drawModel([right, up, back]) {
  const { programs, meshes } = uploaded;
  const [width, height, far] = [gl.drawingBufferWidth, gl.drawingBufferHeight, 100];
  const pixel = 0.6 / Math.min(width, height);
  const corner = back.map((_, i) => -back[i] - (pixel * (right[i] * width + up[i] * height)) / 2);
  const columns = back.map((_, i) => [
    (2 * right[i]) / pixel / width,
    (2 * up[i]) / pixel / height,
    -back[i],
    -back[i],
  ]);
  const projection = [...columns.flat(), 0, 0, 0.98 * camera.distance, camera.distance];
  const depth = (part) => (programs[part.program].blend ? dot(part.matrix.slice(12), back) : -far);
  const setting = (flag, on) => (on ? gl.enable(flag) : gl.disable(flag));
  gl.depthMask(true);
  gl.clearColor(0.2, 0.21, 0.25, 1);
  gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  gl.enable(gl.DEPTH_TEST);
  gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
  for (const part of [...scene.parts].sort((a, b) => depth(a) - depth(b))) {
    const program = programs[part.program];
    const at = use(program);
    gl.uniformMatrix4fv(at("u_view_projection"), false, projection);
    gl.uniformMatrix4fv(at("u_model"), false, part.matrix);
    gl.uniformMatrix3fv(at("u_normal_matrix"), false, part.normal_matrix);
    gl.uniform1f(at("u_handedness"), part.handedness);
    gl.uniformMatrix3fv(at("u_rays"), false, [...scaled(right, pixel), ...scaled(up, pixel), ...corner]);
    gl.uniform3fv(at("u_light_position"), scaled(direction(light), far));
    gl.uniform3fv(at("u_light_intensity"), scaled([1, 1, 1], 3.5 * far * far));
    gl.frontFace(part.handedness < 0 ? gl.CW : gl.CCW);
    gl.depthMask(!program.blend);
    setting(gl.BLEND, program.blend);
    setting(gl.CULL_FACE, program.cull);
    drawMesh(meshes[part.mesh], program.linked);
  }
}

function draw() {
  if (!uploaded) return;
  const map = select.selectedIndex - 1;
  const screen = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
  const [width, height] = map < 0 ? screen : scene.size;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
  const right = direction({ yaw: camera.yaw + Math.PI / 2, pitch: 0 });
  const up = direction({ yaw: camera.yaw, pitch: camera.pitch + Math.PI / 2 });
  (scene.parts ? drawModel : drawMaterial)([right, up, direction(camera)], map);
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

function report(state, message) {
  document.body.dataset.state = state;
  status.textContent = message;
}

async function start() {
  // If the context is lost meanwhile, this start's objects and errors are void, and its return starts again.
  const earlierLosses = contextLosses;
  const interrupted = () => gl.isContextLost() || contextLosses > earlierLosses;
  try {
    const made = await uploadScene();
    if (interrupted()) return;
    uploaded = made;
    draw();
    report("ready", "Drag to orbit, and scroll or pinch to zoom. Shift moves the light.");
  } catch (error) {
    if (!interrupted()) report("failed", `Cannot draw: ${error.message}`);
  }
}

function onContextLost(event) {
  event.preventDefault(); // or the browser would never restore it
  contextLosses++;
  uploaded = null;
  report("lost", "The browser has reset its graphics. If the picture does not return, reload the page.");
}

if (gl) {
  canvas.addEventListener("webglcontextlost", onContextLost);
  canvas.addEventListener("webglcontextrestored", start);
  listen(draw);
  await start();
} else {
  report("failed", "Cannot draw: this browser has no WebGL2");
}
