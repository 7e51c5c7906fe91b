// Children that are strings become text nodes. Nothing on this page is ever parsed as HTML.
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child !== null && child !== undefined));
  return element;
}

export function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

const drawn = new WeakMap();

/** Redraws only when the data has changed, so that selected text and tooltips survive. */
export function update(parent, data, draw) {
  const text = JSON.stringify(data);
  if (drawn.get(parent) === text) return;
  drawn.set(parent, text);
  parent.replaceChildren(...[draw(data)].flat());
}

export function clock(time) {
  return new Date(time).toLocaleTimeString('en-GB');
}
