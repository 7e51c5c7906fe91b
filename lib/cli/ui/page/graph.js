import { count } from '../../text.js';
import { html, svg } from './elements.js';

const NARROWEST = 150;
const WIDEST = 300;
const HEIGHT = 66;
const ACROSS = 34;
const DOWN = 14;

/** Columns count back from the sink. A node with no inputs gets a row of its own; others centre on theirs. */
function layOut(nodes, room) {
  const steps = nodes.map(() => 0);
  for (let at = nodes.length - 1; at >= 0; at--) {
    for (const input of nodes[at].inputs) steps[input] = Math.max(steps[input], steps[at] + 1);
  }
  const longest = Math.max(...steps);
  const rows = [];
  let nextRow = 0;
  const place = (at) => {
    if (rows[at] !== undefined) return rows[at];
    const inputs = nodes[at].inputs.map(place);
    let row = inputs.length === 0 ? nextRow++ : (Math.min(...inputs) + Math.max(...inputs)) / 2;
    while (rows.some((taken, other) => steps[other] === steps[at] && Math.abs(taken - row) < 1)) row++;
    nextRow = Math.max(nextRow, Math.ceil(row) + 1);
    rows[at] = row;
    return row;
  };
  for (let at = nodes.length - 1; at >= 0; at--) place(at);
  const width = Math.max(NARROWEST, Math.min(WIDEST, Math.floor((room + ACROSS) / (longest + 1)) - ACROSS));
  return nodes.map((_, at) => ({
    x: (longest - steps[at]) * (width + ACROSS),
    y: rows[at] * (HEIGHT + DOWN),
    width,
  }));
}

function edge(from, to) {
  const [x1, y1, x2, y2] = [from.x + from.width, from.y + HEIGHT / 2, to.x, to.y + HEIGHT / 2];
  const bend = x2 - ACROSS / 2;
  const line = `M${x1} ${y1}H${x2 - ACROSS}C${bend} ${y1} ${bend} ${y2} ${x2} ${y2}`;
  return svg('path', { class: 'edge', d: `${line}m-6 -4l6 4l-6 4` });
}

function box(node, { x, y, width }) {
  return svg(
    'foreignObject',
    { x, y, width, height: HEIGHT },
    html(
      'div',
      { class: `node ${node.kind}`, title: `${node.title}\n${node.detail}` },
      html('strong', {}, node.title),
      html('span', { class: 'quiet' }, node.detail),
      html('span', { class: 'count' }, count(node.changes, 'change')),
    ),
  );
}

/** Fills `room` pixels across, unless the plan is too long for that. */
export function drawGraph({ nodes, room }) {
  const places = layOut(nodes, room);
  const width = Math.max(...places.map(({ x, width }) => x + width));
  const height = Math.max(...places.map(({ y }) => y)) + HEIGHT;
  return svg(
    'svg',
    { width, height },
    nodes.flatMap((node, at) => node.inputs.map((input) => edge(places[input], places[at]))),
    nodes.map((node, at) => box(node, places[at])),
  );
}
