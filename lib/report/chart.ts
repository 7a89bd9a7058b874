// Small charts as inline SVG. A chart is two axes and a list of marks.
import { scaleOf, ticksOf, type Axis, type Scale } from './axes.js';
import { markup, type Markup } from './markup.js';
import type { Tone } from './page.js';

type Values = ArrayLike<number>;

export interface Plot {
  x: Scale;
  y: Scale;
  /** The edges of the area inside the axes, in the drawing's units. */
  left: number;
  right: number;
  top: number;
  bottom: number;
}

export type Mark = (plot: Plot) => Markup;

export interface Chart {
  /** What it shows, for a screen reader. */
  description: string;
  x: Axis;
  y: Axis;
  /** Whether it spans the page. Otherwise it suits a card. */
  wide?: boolean;
  height?: number;
  marks: readonly Mark[];
}

export const CARD_WIDTH = 340;
const WIDE_WIDTH = 900;
const LONGEST_LABEL = 40;

/** A coordinate, to a tenth of a unit. */
export function place(value: number): number {
  return Math.round(10 * Math.max(-1e5, Math.min(1e5, value))) / 10;
}

export function shortened(text: string, length: number): string {
  const characters = Array.from(text);
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : text;
}

export function chart({ description, x, y, wide = false, height = wide ? 340 : 170, marks }: Chart): Markup {
  // A wide chart's text grows on a phone, so it needs more room around it.
  const [width, room] = wide ? [WIDE_WIDTH, 1.7] : [CARD_WIDTH, 1];
  const [xTicks, yTicks] = [
    ticksOf(x, wide ? 7 : x.kind === 'date' ? 4 : 6),
    ticksOf(y, Math.floor(height / 32)),
  ];
  const left = room * (9 + 7.4 * Math.max(1, ...yTicks.map(({ text }) => text.length)));
  const [right, top, bottom] = [
    width - 14 * room,
    room * (y.label ? 20 : 8),
    height - room * (x.label ? 34 : 20),
  ];
  const plot = { x: scaleOf(x, left, right), y: scaleOf(y, bottom, top), left, right, top, bottom };
  const rows = yTicks.map(({ value, text }) => {
    const at = place(plot.y(value));
    return markup`<path class="grid" d="M${place(left)} ${at}H${place(right)}"/><text x="${place(left - 5)}" y="${at}" dy=".32em" text-anchor="end">${text}</text>`;
  });
  const columns = xTicks.map(({ value, text }) => {
    const at = place(plot.x(value));
    return markup`<path class="grid" d="M${at} ${place(bottom)}v4"/><text x="${at}" y="${place(bottom + 4)}" dy="1em" text-anchor="middle">${text}</text>`;
  });
  const labels = [
    x.label &&
      markup`<text x="${place(right)}" y="${height - 4}" text-anchor="end">${shortened(x.label, LONGEST_LABEL)} →</text>`,
    y.label && markup`<text y="0" dy=".9em">↑ ${shortened(y.label, LONGEST_LABEL)}</text>`,
  ];
  // An inner drawing clips the marks to the axes, and needs no identifier as a clip path would.
  const [innerWidth, innerHeight] = [place(right - left), place(bottom - top)];
  const area = `${place(left)} ${place(top)} ${innerWidth} ${innerHeight}`;
  const inner = markup`<svg x="${place(left)}" y="${place(top)}" width="${innerWidth}" height="${innerHeight}" viewBox="${area}">${marks.map((mark) => mark(plot))}</svg>`;
  return markup`<svg class="${wide ? 'wide' : 'card'}" viewBox="0 0 ${width} ${height}" role="img" aria-label="${description}">${rows}${columns}${labels}${inner}</svg>`;
}

function points({ x, y }: Plot, xs: Values, ys: Values): (string | undefined)[] {
  return Array.from(xs, (value, i) =>
    Number.isFinite(value + ys[i]) ? `${place(x(value))} ${place(y(ys[i]))}` : undefined,
  );
}

/** NaN leaves a gap. Every point is written, so thin a long series first. */
export function line(xs: Values, ys: Values, tone: Tone, { dashed = false } = {}): Mark {
  return (plot) => {
    const path = points(plot, xs, ys).map((point, i, all) => point && (all[i - 1] ? 'L' : 'M') + point);
    return markup`<path class="${tone}" d="${path}" fill="none" stroke="currentColor" stroke-width="1.5" stroke-linejoin="round" stroke-dasharray="${dashed ? '5 4' : 'none'}"/>`;
  };
}

/** The area between two lines. */
export function band(xs: Values, lows: Values, highs: Values, tone: Tone): Mark {
  return (plot) => {
    const outline = [...points(plot, xs, highs), ...points(plot, xs, lows).reverse()].filter(Boolean);
    return markup`<path class="${tone}" d="${outline.length > 0 && `M${outline.join('L')}z`}" fill="currentColor" opacity=".2"/>`;
  };
}

/** Bar k runs from `edges[k]` to `edges[k + 1]`. */
export function histogram(edges: Values, heights: Values, tone: Tone): Mark {
  const xs = Array.from(edges).flatMap((edge) => [edge, edge]);
  const ys = [0, ...Array.from(heights).flatMap((height) => [height, height]), 0];
  const marks = [
    band(
      xs,
      xs.map(() => 0),
      ys,
      tone,
    ),
    line(xs, ys, tone),
  ];
  return (plot) => markup`${marks.map((mark) => mark(plot))}`;
}

export function dots(xs: Values, ys: Values, tone: Tone, { opacity = 0.6 } = {}): Mark {
  return (plot) => {
    const path = points(plot, xs, ys).map((point) => point && `M${point}h0`);
    return markup`<path class="${tone}" d="${path}" stroke="currentColor" stroke-width="3.2" stroke-linecap="round" opacity="${opacity}"/>`;
  };
}

/** A shaded rectangle, whose sides may be infinite. */
export function shade([x0, x1]: readonly number[], [y0, y1]: readonly number[]): Mark {
  return ({ x, y }) => {
    const path = `M${place(x(x0))} ${place(y(y0))}H${place(x(x1))}V${place(y(y1))}H${place(x(x0))}z`;
    return markup`<path class="plain" d="${path}" fill="currentColor" fill-opacity=".13" stroke="currentColor"/>`;
  };
}

/** A labeled vertical line. */
export function rule(value: number, label: string, tone: Tone): Mark {
  return ({ x, left, right, top, bottom }) => {
    const [at, isRight] = [place(x(value)), x(value) > (left + right) / 2];
    return markup`<g class="${tone}"><path d="M${at} ${place(top)}V${place(bottom)}" stroke="currentColor" stroke-width="2"/><text class="named" x="${at + (isRight ? -6 : 6)}" y="${place(top)}" dy="1.1em" text-anchor="${isRight ? 'end' : 'start'}">${label}</text></g>`;
  };
}
