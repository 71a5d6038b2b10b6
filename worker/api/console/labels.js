// Names on the map. One that would cover a symbol or an earlier name is left out.

import { make } from "./dom.js";
import { INK } from "./symbols.js";

const HEIGHT = 16;
const CELL = 8;
const MOST = 120;
const LONGEST = 24;

const drawn = new Map();

/** Good for one frame. */
export class Labels {
  #taken = new Set();
  #left = MOST;

  constructor(pen) {
    this.pen = pen;
  }

  /** Keeps names off the symbol at this point. */
  reserve({ x, y }, radius) {
    for (const cell of cells(x - radius, y - radius, 2 * radius, 2 * radius)) this.#taken.add(cell);
  }

  /** Beside the point, on whichever side has room. An `essential` name is drawn even with none. */
  add({ x, y }, text, colour, { gap = 11, essential = false } = {}) {
    if (this.#left <= 0 && !essential) return;
    this.#left -= 1;
    const image = label(text.length > LONGEST ? `${text.slice(0, LONGEST)}…` : text, colour);
    const width = image.width / 2;
    const top = y - HEIGHT / 2;
    const places = [[x + gap, top], [x - gap - width, top], [x - width / 2, y + gap], [x - width / 2, y - gap - HEIGHT]];
    const under = ([left, above]) => cells(left + 2, above + 3, width - 4, HEIGHT - 6);
    const place = places.find((one) => !under(one).some((cell) => this.#taken.has(cell))) ?? (essential && places[0]);
    if (!place) return;
    for (const cell of under(place)) this.#taken.add(cell);
    this.pen.drawImage(image, Math.round(place[0]), Math.round(place[1]), width, HEIGHT);
  }
}

function cells(left, top, width, height) {
  const found = [];
  for (let column = Math.floor(left / CELL); column * CELL <= left + width; column++) {
    for (let row = Math.floor(top / CELL); row * CELL <= top + height; row++) found.push(column * 4096 + row);
  }
  return found;
}

function label(text, colour) {
  const key = `${colour} ${text}`;
  if (drawn.has(key)) return drawn.get(key);
  if (drawn.size > 10 * MOST) drawn.clear();
  const canvas = make("canvas");
  const pen = canvas.getContext("2d");
  const font = `600 11px ${getComputedStyle(document.body).fontFamily}`;
  pen.font = font;
  Object.assign(canvas, { width: 2 * Math.ceil(pen.measureText(text).width + 4), height: 2 * HEIGHT });
  pen.scale(2, 2);
  Object.assign(pen, { font, fillStyle: colour, strokeStyle: INK, lineWidth: 3.5, lineJoin: "round" });
  pen.strokeText(text, 2, 12);
  pen.fillText(text, 2, 12);
  drawn.set(key, canvas);
  return canvas;
}
