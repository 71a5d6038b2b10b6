// The background: the road graph, or a plain grid when there is none. Each tile is drawn once.

import { make } from "./dom.js";
import { worldX, worldY } from "./geometry.js";
import { GridLayer } from "./leaflet/leaflet-src.esm.js";

const TILE = 512;
const FIELDS = 5;
const ROADS = [
  { belowKmh: 35, colour: "#1e2834", width: 0.8 },
  { belowKmh: 65, colour: "#2b3949", width: 1.1 },
  { belowKmh: Infinity, colour: "#41536a", width: 1.6 },
];

/** `buffer` holds the segments from /console/streets, the slowest first. */
export function streetLayer(buffer, stepDeg) {
  const segments = Float64Array.from(new Int32Array(buffer), (value, index) => {
    const field = index % FIELDS;
    return field === 4 ? value : (field % 2 ? worldX : worldY)(value * stepDeg);
  });
  const attribution = segments.length ? "Roads © OpenStreetMap contributors" : null;
  const layer = new GridLayer({ tileSize: TILE, attribution });
  layer.createTile = (tile) => {
    const side = TILE * devicePixelRatio;
    const canvas = Object.assign(make("canvas"), { width: side, height: side });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    if (segments.length) drawRoads(pen, segments, tile);
    else drawGrid(pen);
    return canvas;
  };
  return layer;
}

function drawRoads(pen, segments, tile) {
  const scale = 256 * 2 ** tile.z;
  const [left, top] = [tile.x * TILE, tile.y * TILE];
  let at = 0;
  for (const { belowKmh, colour, width } of ROADS) {
    pen.beginPath();
    for (; at < segments.length && segments[at + 4] < belowKmh; at += FIELDS) {
      const y1 = segments[at] * scale - top;
      const x1 = segments[at + 1] * scale - left;
      const y2 = segments[at + 2] * scale - top;
      const x2 = segments[at + 3] * scale - left;
      if (Math.max(x1, x2) < 0 || Math.max(y1, y2) < 0 || Math.min(x1, x2) > TILE || Math.min(y1, y2) > TILE) continue;
      pen.moveTo(x1, y1);
      pen.lineTo(x2, y2);
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width * Math.max(1, tile.z - 12.5) });
    pen.stroke();
  }
}

function drawGrid(pen) {
  pen.fillStyle = "#161e28";
  for (let at = 0; at < TILE; at += 64) {
    pen.fillRect(at, 0, 1, TILE);
    pen.fillRect(0, at, TILE, 1);
  }
}
