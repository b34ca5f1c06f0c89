/** The small picture that a map shows to whatever cannot decode it. */

import { makeCanvas } from "./device.js";
import { drawImages } from "./images.js";
import type { Rgba } from "./roles.js";
import type { TextureSet } from "./set.js";
import { runAtOnce } from "./work/steps.js";

const PREVIEW_SIDE = 64;
const WARNING =
  `din: a map is used where it cannot be decoded, so a ${PREVIEW_SIDE}-pixel preview stands in for it. ` +
  "For your own shader, an exporter or toJSON, first call `await bake(mapOrScene)` of din-three. " +
  'Under WebGPURenderer, import from "din-three/webgpu".';

/** What holds a texture's image in three.js. */
interface Source {
  data: unknown;
}

const previews = new WeakSet<Source>();
let hasWarned = false;

function drawPreview(set: TextureSet, rgba: Rgba): unknown {
  if (!hasWarned) console.warn(WARNING);
  hasWarned = true;
  const [{ data, width, height }] = runAtOnce(drawImages(set, [rgba], PREVIEW_SIDE));
  const canvas = makeCanvas(width, height)!;
  (canvas.getContext("2d") as CanvasRenderingContext2D).putImageData(new ImageData(data, width), 0, 0);
  return canvas;
}

/** Gives a source a preview, which is drawn when it is first read. A material that decodes the map never reads it. */
export function addPreview(source: Source, set: TextureSet, rgba: Rgba): void {
  let image: unknown;
  previews.add(source);
  Object.defineProperty(source, "data", {
    enumerable: false,
    get: () => (previews.has(source) ? (image ??= drawPreview(set, rgba)) : image),
    set(value) {
      previews.delete(source);
      image = value;
    },
  });
}

export const isPreview = (source: Source) => previews.has(source);
