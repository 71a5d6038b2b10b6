// The map. Leaflet pans and zooms; everything on it is drawn on two canvases, whatever the fleet's size.

import { byId, make } from "./dom.js";
import { metresBetween, placeOf, worldX, worldY } from "./geometry.js";
import * as L from "./leaflet/leaflet-src.esm.js";
import { drawGround, drawLive, waysOf } from "./scene.js";

const GLIDE_MS = 900;
const LONGEST_GLIDE_M = 5000;
const MARGIN_PX = 30;
const REACH_PX = 16;

export class Chart {
  #map = L.map("map", { zoomAnimation: false, fadeAnimation: false, zoomSnap: 0.25, minZoom: 2, maxZoom: 18 });
  #ground = this.#canvas();
  #live = this.#canvas();
  #board = null;
  #chosen = {};
  #gaps = [];
  #ways = [];
  #marks = [];
  #glides = new Map();
  #shownAt = 0;
  #groundIsDue = true;
  #frame = null;
  #fitted = false;

  /** `choose` hears of a click, as {call} or {unit}, or {} for the ground. */
  constructor(tiles, choose) {
    const map = this.#map.setView([30, 0], 2);
    map.attributionControl.setPrefix("Leaflet");
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
    // Leaflet takes the credit as markup.
    if (tiles) L.tileLayer(tiles.url, { attribution: make("span", tiles.attribution).outerHTML }).addTo(map);
    map.on("move zoom resize", () => this.#redraw({ ground: true }));
    map.on("click", ({ containerPoint }) => {
      const { unit, call } = this.#marks.findLast((mark) => containerPoint.distanceTo(L.point(mark)) < REACH_PX) ?? {};
      choose({ unit: unit?.id, call: call?.id ?? unit?.incident_id });
    });
    new ResizeObserver(() => map.invalidateSize({ pan: false })).observe(byId("map"));
    byId("fit").onclick = () => this.#fit();
    byId("show-gaps").onchange = () => this.#redraw({ ground: true });
  }

  addBackground(layer) {
    layer.addTo(this.#map);
  }

  show(board) {
    const glides = new Map();
    if (!matchMedia("(prefers-reduced-motion)").matches) {
      for (const unit of board.vehicles.filter(placeOf)) {
        const before = this.#board?.units.get(unit.id);
        const from = before && placeOf(before) && this.#whereIs(before, performance.now());
        const metres = from ? metresBetween(from, placeOf(unit)) : 0;
        if (metres > 1 && metres < LONGEST_GLIDE_M) glides.set(unit.id, from);
      }
    }
    [this.#board, this.#ways, this.#glides, this.#shownAt] = [board, waysOf(board), glides, performance.now()];
    if (!this.#fitted) this.#fit();
    this.#redraw();
  }

  showGaps(gaps) {
    this.#gaps = gaps;
    this.#redraw({ ground: true });
  }

  /** It pans only as far as is needed to show the choice. */
  highlight(chosen) {
    this.#chosen = chosen;
    const thing = this.#board?.units.get(chosen.unit) ?? this.#board?.calls.get(chosen.call);
    if (thing && placeOf(thing)) this.#map.panInside(placeOf(thing), { padding: [90, 90] });
    this.#redraw();
  }

  #fit() {
    const { vehicles = [], incidents = [], ground } = this.#board ?? {};
    const places = [...vehicles, ...incidents, ...(ground?.stations ?? [])].map(placeOf).filter(Boolean);
    if (!places.length) return;
    this.#fitted = true;
    this.#map.invalidateSize({ pan: false });
    this.#map.fitBounds(places, { padding: [50, 60], maxZoom: 14, animate: false });
    this.#redraw({ ground: true });
  }

  #whereIs(unit, time) {
    const from = this.#glides.get(unit.id);
    if (!from) return placeOf(unit);
    const share = Math.max(0, Math.min(1, (time - this.#shownAt) / GLIDE_MS));
    return [from[0] + (unit.lat - from[0]) * share, from[1] + (unit.lon - from[1]) * share];
  }

  #redraw({ ground = false } = {}) {
    this.#groundIsDue ||= ground;
    this.#frame ??= requestAnimationFrame((time) => this.#draw(time));
  }

  #draw(time) {
    this.#frame = null;
    if (!this.#board) return;
    if (this.#groundIsDue) {
      drawGround(this.#view(this.#ground), this.#board.ground.stations, byId("show-gaps").checked ? this.#gaps : []);
      this.#groundIsDue = false;
    }
    const whereIs = (unit) => this.#whereIs(unit, time);
    this.#marks = drawLive(this.#view(this.#live), this.#board, this.#ways, whereIs, this.#chosen);
    if (this.#glides.size && time < this.#shownAt + GLIDE_MS) this.#redraw();
  }

  #view(canvas) {
    const { x: width, y: height } = this.#map.getSize();
    const [across, down] = [width, height].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    const [corner, scale] = [this.#map.getPixelBounds().min, 256 * 2 ** this.#map.getZoom()];
    return {
      pen,
      ratio: devicePixelRatio,
      project: ([lat, lon]) => ({ x: worldX(lon) * scale - corner.x, y: worldY(lat) * scale - corner.y }),
      shows: ({ x, y }) => x > -MARGIN_PX && y > -MARGIN_PX && x < width + MARGIN_PX && y < height + MARGIN_PX,
    };
  }

  #canvas() {
    return byId("map").appendChild(make("canvas.layer"));
  }
}
