// Choosing a unit by hand. The list stands still while it is open, so that a click lands where it was aimed.

import { byId, make, setText } from "./dom.js";
import { describe } from "./fleet.js";
import { metresBetween, placeOf } from "./geometry.js";
import { km, spaced } from "./words.js";

const MOST_SHOWN = 40;

export class Override {
  #dialog = byId("override");
  #form = this.#dialog.querySelector("form");
  #board = null;
  #call = null;

  /** `send` takes the incident's id and the unit's. */
  constructor(send) {
    byId("override-search").oninput = () => this.#list();
    byId("override-search").onkeydown = (event) => {
      if (event.key !== "ArrowDown") return;
      event.preventDefault();
      this.#picked()?.focus();
    };
    byId("override-cancel").onclick = () => this.#dialog.close();
    byId("override-units").onchange = () => this.#explain();
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      this.#dialog.close();
      send(this.#call.id, this.#picked().value);
    };
  }

  show(board) {
    this.#board = board;
    if (this.#dialog.open) this.#explain();
  }

  open(incidentId) {
    this.#call = this.#board.calls.get(incidentId);
    setText(byId("override-title"), `Send a unit to ${incidentId} (P${this.#call.priority})`);
    this.#form.reset();
    this.#list();
    this.#dialog.showModal();
  }

  #isFree(unit) {
    return unit.status === "available" || (unit.status === "suggested" && unit.incident_id === this.#call.id);
  }

  #picked() {
    return this.#form.querySelector(":checked");
  }

  #list() {
    const [scene, text] = [placeOf(this.#call), byId("override-search").value.trim()];
    const options = this.#board.search(text).map((unit) => ({
      unit,
      // "M1" must not pick M12 because that is nearer.
      rank: unit.id.toLowerCase() === text.toLowerCase() ? 0 : this.#isFree(unit) ? 1 : 2,
      metres: scene && placeOf(unit) ? metresBetween(scene, placeOf(unit)) : Infinity,
    }));
    options.sort((a, b) => a.rank - b.rank || a.metres - b.metres);
    const rows = options.slice(0, MOST_SHOWN).map(({ unit, metres }, place) => {
      const radio = Object.assign(make("input"), { type: "radio", name: "unit", value: unit.id, checked: place === 0 });
      return make("label.row", radio, ...describe(this.#board, unit), make("span.figure", metres < Infinity && km(metres)));
    });
    byId("override-units").replaceChildren(...rows);
    this.#explain();
  }

  #explain() {
    const unit = this.#board.units.get(this.#picked()?.value);
    const elsewhere = unit?.incident_id && unit.incident_id !== this.#call.id;
    const lacking = this.#call.requires.filter((need) => unit && need !== "bls" && !unit.capabilities.includes(need));
    const cautions = [
      unit && !this.#isFree(unit) && `${unit.id} is ${spaced(unit.status).toLowerCase()}.`,
      elsewhere && `It will be taken from ${unit.incident_id}.`,
      lacking.length && `It lacks ${lacking.join(" and ").toUpperCase()}.`,
    ].filter(Boolean);
    const usual = unit ? "Distances are in a straight line. An override is never planned again." : "No unit matches.";
    setText(byId("override-note"), cautions.length ? `⚠ ${cautions.join(" ")}` : usual);
    byId("override-note").classList.toggle("trouble", cautions.length > 0);
    setText(byId("override-send"), unit ? `Send ${unit.id}` : "Send");
    byId("override-send").disabled = !unit;
  }
}
