// The units that a decision passed over, as the queue and the feed both show them.

import { make } from "./dom.js";
import { drive } from "./words.js";

export function alternatives(decision) {
  const rows = decision.alternatives.map((other) =>
    make("li", make("b", other.vehicle_id), make("span.figure", drive(other)), make("span", other.reason)),
  );
  return rows.length > 0 && make("ul.alternatives", ...rows);
}
