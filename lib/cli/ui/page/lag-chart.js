import { duration } from '../../text.js';
import { clock, html, svg } from './elements.js';

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [600, 130, 56, 8, 110];

function roundUp(millis) {
  const power = 10 ** Math.floor(Math.log10(millis));
  return [1, 2, 5, 10].map((step) => step * power).find((top) => top >= millis);
}

/** A sample with no lag leaves a gap in the line. */
export function drawLagChart(samples) {
  const known = samples.filter(({ millis }) => millis !== null);
  if (known.length === 0) return html('p', { class: 'quiet' }, 'Not measured yet.');
  const top = roundUp(Math.max(100, ...known.map(({ millis }) => millis)));
  const first = samples[0].time;
  const last = Math.max(samples.at(-1).time, first + 10_000);
  const x = (time) => LEFT + ((time - first) / (last - first)) * (WIDTH - LEFT - 4);
  const y = (millis) => BOTTOM - (millis / top) * (BOTTOM - TOP);
  const line = samples.map(({ time, millis }, at) => {
    if (millis === null) return '';
    const continues = at > 0 && samples[at - 1].millis !== null;
    return `${continues ? 'L' : 'M'}${x(time)} ${y(millis)}h0`;
  });
  return svg(
    'svg',
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': `Lag: ${duration(known.at(-1).millis)}` },
    [0, top / 2, top].flatMap((millis) => [
      svg('path', { class: 'grid', d: `M${LEFT} ${y(millis)}H${WIDTH}` }),
      svg('text', { x: LEFT - 8, y: y(millis) + 4, 'text-anchor': 'end' }, duration(millis)),
    ]),
    svg('path', { class: 'line', d: line.join('') }),
    svg('text', { x: LEFT, y: HEIGHT - 3 }, clock(first)),
    svg('text', { x: WIDTH, y: HEIGHT - 3, 'text-anchor': 'end' }, clock(last)),
  );
}
