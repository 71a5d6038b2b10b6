// The queue: incidents that need a person, then those under way.

import { Card } from "./card.js";
import { arrange, byId, setText } from "./dom.js";

const MOST_SHOWN = 100;
const STEPS = { ArrowDown: 1, ArrowUp: -1 };
const VERBS = { a: "accept", d: "decline" };

export class Queue {
  #panel = byId("calls");
  #cards = new Map();
  #chosen = null;

  constructor(actions, choose) {
    Object.assign(this, { actions, choose });
    this.#panel.onclick = ({ target }) => {
      const card = target.closest(".card");
      if (card && !target.closest("button")) choose({ call: card.dataset.id });
    };
    document.addEventListener("keydown", (event) => this.#press(event));
  }

  show(board, chosen) {
    const focused = document.activeElement;
    const hadFocus = this.#panel.contains(focused);
    const [known, lists] = [this.#cards, { open: board.open, underway: board.underway }];
    [this.#cards, this.#chosen] = [new Map(), chosen.call];
    for (const [name, calls] of Object.entries(lists)) {
      const shown = calls.filter((call, place) => place < MOST_SHOWN || call.id === chosen.call);
      const rows = shown.map(({ id }) => {
        const card = known.get(id) ?? new Card(id, this.actions);
        this.#cards.set(id, card);
        card.show(board, id === chosen.call);
        return card.element;
      });
      arrange(byId(name), rows);
      setText(byId(`${name}-count`), shown.length < calls.length ? `${shown.length} of ${calls.length}` : calls.length);
    }
    for (const card of this.#cards.values()) card.notePlace();
    // The focus never passes to another incident by itself, or a key would answer for the wrong one.
    if (hadFocus && !this.#panel.contains(document.activeElement)) {
      (this.#cards.get(chosen.call)?.element ?? this.#panel).focus({ preventScroll: true });
    }
  }

  reveal() {
    this.#cards.get(this.#chosen)?.element.scrollIntoView({ block: "nearest" });
  }

  #press(event) {
    const here = event.target === document.body || this.#panel.contains(event.target);
    if (!here || event.ctrlKey || event.metaKey || event.altKey) return;
    const current = event.target.closest(".card")?.dataset.id ?? this.#chosen;
    const [card, key] = [this.#cards.get(current), event.key.toLowerCase()];
    if (event.key in STEPS) this.#step(current, STEPS[event.key]);
    else if (key === "escape") this.#leave();
    else if (key === "o" && card) this.actions.override(card.id);
    else if (key in VERBS && card?.suggestion && !event.repeat) card.answer(VERBS[key], card.suggestion, event);
    else return;
    event.preventDefault();
  }

  #step(current, step) {
    const ids = [...this.#cards.keys()];
    const next = ids.includes(current) ? ids[ids.indexOf(current) + step] : ids[0];
    if (next === undefined) return;
    this.choose({ call: next });
    this.#cards.get(next).element.focus();
  }

  #leave() {
    this.#panel.focus();
    this.choose({});
  }
}
