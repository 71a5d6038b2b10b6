// The units and hospitals as lists: what the map shows, in words.

import { arrange, button, byId, make, setText } from "./dom.js";
import { icon } from "./symbols.js";
import { spaced, span } from "./words.js";

const MOST_SHOWN = 100;

export class Fleet {
  #board = null;
  #rows = new Map();

  constructor(choose) {
    this.choose = choose;
    byId("unit-search").oninput = () => this.show(this.#board);
    const tabs = [...document.querySelectorAll(".tabs button")];
    for (const pressed of tabs) {
      pressed.onclick = () => {
        for (const tab of tabs) {
          tab.setAttribute("aria-pressed", tab === pressed);
          byId(tab.getAttribute("aria-controls")).hidden = tab !== pressed;
        }
        this.show(this.#board);
      };
    }
  }

  show(board) {
    this.#board = board;
    if (!board || byId("units").hidden) return;
    const [found, known] = [board.search(byId("unit-search").value), this.#rows];
    this.#rows = new Map(found.slice(0, MOST_SHOWN).map(({ id }) => [id, known.get(id) ?? this.#row(id)]));
    for (const [id, row] of this.#rows) {
      const parts = describe(board, board.units.get(id));
      const content = parts.map((part) => part.textContent).join();
      if (row.content !== content) row.firstChild.replaceChildren(...parts);
      row.content = content;
    }
    arrange(byId("fleet"), [...this.#rows.values()]);
    setText(byId("fleet-rest"), found.length > MOST_SHOWN ? `${found.length - MOST_SHOWN} more. Search to find one.` : "");
    byId("hospitals").replaceChildren(...board.hospitals.slice(0, MOST_SHOWN).map(hospitalRow));
  }

  #row(id) {
    return make("li", button("button.row", () => this.choose({ unit: id, call: this.#board.units.get(id).incident_id })));
  }
}

/** A unit in one line. */
export function describe(board, unit) {
  const age = board.fixAge(unit);
  const fix = unit.lat === null ? "no position" : age === Infinity ? "position undated" : `position ${span(age)} old`;
  const place = unit.incident_id ?? unit.station_id;
  return [
    icon(unit.status),
    make("b", unit.id),
    make("span", spaced(unit.status), place && ` · ${place}`),
    ...unit.capabilities.map((capability) => make("span.tag", capability.toUpperCase())),
    make("span.stale", board.isStale(unit) && fix),
  ];
}

function hospitalRow({ id, status, offload_delay_s: delay }) {
  const symbol = icon(status === "diverting" ? status : "hospital");
  return make("li.row", symbol, make("b", id), make("span", spaced(status ?? "open")), make("span.figure", delay && `handover +${span(delay)}`));
}
