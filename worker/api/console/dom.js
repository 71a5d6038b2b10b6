// Building the page. Strings always become text nodes, so nothing from a feed is ever read as markup.

export const byId = (id) => document.getElementById(id);

/** An element from "tag.class.class". Children that are null, false or empty are left out. */
export function make(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children.filter(Boolean));
  return element;
}

export function button(spec, onclick, ...children) {
  return Object.assign(make(spec, ...children), { type: "button", onclick });
}

/** Leaves equal text alone, so that a selection survives and a screen reader is not told twice. */
export function setText(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

/** Makes `rows` the list's children, and moves only those that are out of place. */
export function arrange(list, rows) {
  const focused = document.activeElement;
  const wanted = new Set(rows);
  for (const child of [...list.children]) if (!wanted.has(child)) child.remove();
  rows.forEach((row, place) => {
    if (list.children[place] !== row) list.insertBefore(row, list.children[place] ?? null);
  });
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true });
}
