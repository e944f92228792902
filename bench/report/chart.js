'use strict';
// Time blocked against the parent's size. The colours are mid-tones, legible on a white page and a black one.

const { formatFigure } = require('./format');

const WIDTH = 720;
const HEIGHT = 340;
const PLOT = { left: 64, right: 580, top: 48, bottom: 284 };
const INK = '#78818b';
const SERIES = [
  { side: 'node', name: 'Node', colour: '#d2651a' },
  { side: 'forkless', name: 'forkless', colour: '#2680eb' },
];

/**
 * Round values from zero to just past `max`.
 * @param {number} max
 */
function ticksUpTo(max) {
  const magnitude = 10 ** Math.floor(Math.log10(max / 5));
  const step = Math.min(...[1, 2, 5, 10].map((factor) => factor * magnitude).filter((size) => size * 5 >= max));
  return Array.from({ length: Math.ceil(max / step) + 1 }, (_, index) => index * step);
}

/**
 * @param {number} x
 * @param {number} y
 * @param {string} content
 * @param {string} attributes
 */
const text = (x, y, content, attributes) => `<text x="${x}" y="${y}" ${attributes}>${content}</text>`;

/** @param {import('../harness/types').Result[]} results */
function drawChart(results) {
  const points = results.flatMap(({ chartMebibytes: size, figures }) =>
    size === undefined ? [] : [{ size, figures }],
  );
  const last = points[points.length - 1];
  const ticks = ticksUpTo(Math.max(...points.flatMap(({ figures }) => SERIES.map(({ side }) => figures[side]))));
  /** @param {number} size */
  const x = (size) => Math.round(PLOT.left + (size / last.size) * (PLOT.right - PLOT.left));
  /** @param {number} ms */
  const y = (ms) => Math.round(PLOT.bottom - (ms / ticks[ticks.length - 1]) * (PLOT.bottom - PLOT.top));

  const title = 'Time that one spawn() blocks the event loop';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" font-family="sans-serif" font-size="13" fill="${INK}">`,
    `<title>${title}</title>`,
    text(PLOT.left, 24, title, 'font-size="16" font-weight="bold"'),
    ...ticks.flatMap((ms) => [
      `<path d="M${PLOT.left} ${y(ms)}H${PLOT.right}" stroke="${INK}" stroke-opacity="0.3"/>`,
      text(PLOT.left - 10, y(ms) + 4, formatFigure(ms, 'ms'), 'text-anchor="end"'),
    ]),
    ...points.map(({ size }) => text(x(size), PLOT.bottom + 22, size ? `${size} MiB` : 'idle', 'text-anchor="middle"')),
    text((PLOT.left + PLOT.right) / 2, HEIGHT - 10, 'Buffers held by the parent', 'text-anchor="middle"'),
    ...SERIES.flatMap(({ side, name, colour }) => [
      `<polyline points="${points.map(({ size, figures }) => `${x(size)},${y(figures[side])}`).join(' ')}" fill="none" stroke="${colour}" stroke-width="2.5"/>`,
      ...points.map(({ size, figures }) => `<circle cx="${x(size)}" cy="${y(figures[side])}" r="4" fill="${colour}"/>`),
      text(
        PLOT.right + 10,
        y(last.figures[side]) + 4,
        `${name} ${formatFigure(last.figures[side], 'ms')}`,
        `fill="${colour}" font-weight="bold"`,
      ),
    ]),
    '</svg>\n',
  ].join('\n');
}

module.exports = { drawChart };
