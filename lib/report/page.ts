// The frame of every report: one file that needs no script and no network.
import { Markup, markup, type Content } from './markup.js';

/** The colors of two series, which stay apart for color-blind readers, and a neutral one. */
export type Tone = 'first' | 'second' | 'plain';

const STYLE = `
:root{color-scheme:light dark;--ink:#1b2330;--soft:#5a6577;--line:#dde2ea;--paper:#fff;--wash:#f5f7fa;
--first:#1f6fc5;--second:#dd6b12;--note:#fff7e0}
@media screen and (prefers-color-scheme:dark){:root{--ink:#e7ebf2;--soft:#9ba6b8;--line:#333c4b;--paper:#151a22;
--wash:#1d2430;--first:#63a8f5;--second:#f79a4d;--note:#352d17}}
*{box-sizing:border-box;print-color-adjust:exact;-webkit-print-color-adjust:exact}
body{margin:0 auto;max-width:70rem;padding:2rem 1.25rem 3rem;background:var(--paper);color:var(--ink);
font:15px/1.5 system-ui,-apple-system,"Segoe UI",Inter,Roboto,sans-serif;overflow-wrap:anywhere}
h1{font-size:clamp(1.35rem,4vw,1.9rem);line-height:1.2;margin:.2rem 0 .5rem;letter-spacing:-.015em}
h2{font-size:1.15rem;margin:2.2rem 0 .3rem;break-after:avoid}
p{margin:.3rem 0 .8rem;max-width:48rem}
h2+p,.soft,dt,th,footer{color:var(--soft)}
h2+p{break-after:avoid}
.first{color:var(--first)}.second{color:var(--second)}.plain{color:var(--soft)}
.tiles{display:grid;grid-template-columns:repeat(auto-fit,minmax(9rem,1fr));gap:.7rem;margin:1.1rem 0}
.tiles div{background:var(--wash);border-radius:.5rem;padding:.6rem .85rem}
.tiles dt{font-size:.82rem}.tiles dd{margin:0;font-size:1.3rem;font-weight:600}
.note{background:var(--note);border-radius:.5rem;padding:.5rem .85rem;font-size:.88rem;max-width:none;margin:.5rem 0}
.cards{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(18.5rem,100%),1fr));gap:.8rem;margin:.9rem 0}
figure{margin:0;border:1px solid var(--line);border-radius:.5rem;padding:.7rem .8rem .4rem;break-inside:avoid}
figcaption{font-size:.85rem;color:var(--soft);margin-bottom:.3rem}
figcaption b{display:block;font-size:.98rem;color:var(--ink)}
.legend{margin:1rem 0 0;display:flex;flex-wrap:wrap;gap:.2rem 1.1rem;font-size:.9rem;font-weight:600}
.legend span::before{content:"";display:inline-block;width:.7em;height:.7em;margin-right:.4em;border-radius:2px;
background:currentColor}
.scroll{overflow-x:auto;white-space:nowrap}
table{border-collapse:collapse;width:100%;font-size:.9rem;font-variant-numeric:tabular-nums;overflow-wrap:normal}
th,td{text-align:left;padding:.35rem .9rem .35rem 0;border-bottom:1px solid var(--line)}
th{font-weight:500;font-size:.82rem}tr{break-inside:avoid}
.meter{white-space:nowrap}
.meter i{display:inline-block;vertical-align:middle;width:clamp(2rem,10vw,7rem);height:.5rem;margin-right:.5rem;
border-radius:.25rem;background:linear-gradient(90deg,currentColor var(--share),var(--line) 0)}
svg[role]{display:block;width:100%;height:auto;font-size:11px}
svg text{fill:var(--soft)}svg .named{fill:currentColor;font-weight:600}.grid{stroke:var(--line)}
footer{margin-top:2.5rem;font-size:.82rem}
@media (max-width:36rem){svg.wide{font-size:19px}}
@media print{body{padding:0;font-size:12px}.cards{grid-template-columns:repeat(3,1fr)}.scroll{overflow:visible;white-space:normal}}
`;

/** A whole document. Its policy forbids every script and request. */
export function page(title: string, body: Content): string {
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title><style>${new Markup(STYLE)}</style></head>
<body>${body}</body></html>
`.text;
}

export function section(heading: string, lead: Content, ...body: Content[]): Markup {
  return markup`<section><h2>${heading}</h2><p>${lead}</p>${body}</section>\n`;
}

/** A few headline figures, each a label and a value. */
export function tiles(items: readonly (readonly [string, Content])[]): Markup {
  return markup`<dl class="tiles">${items.map(([label, value]) => markup`<div><dt>${label}</dt><dd>${value}</dd></div>`)}</dl>`;
}

export function notes(warnings: readonly string[]): Markup {
  return markup`${warnings.map((warning) => markup`<p class="note" role="note">${warning}</p>`)}`;
}

export function legend(items: readonly (readonly [Tone, string])[]): Markup {
  return markup`<p class="legend">${items.map(([tone, name]) => markup`<span class="${tone}">${name}</span>`)}</p>`;
}

export function figure(title: string, caption: Content, drawing: Content): Markup {
  return markup`<figure><figcaption><b>${title}</b>${caption}</figcaption>${drawing}</figure>\n`;
}

/** Figures side by side, as many as fit. */
export function cards(figures: Content): Markup {
  return markup`<div class="cards">${figures}</div>`;
}

export function table(headings: readonly Content[], rows: readonly (readonly Content[])[]): Markup {
  const head = headings.map((heading) => markup`<th scope="col">${heading}</th>`);
  const body = rows.map((cells) => markup`<tr>${cells.map((cell) => markup`<td>${cell}</td>`)}</tr>\n`);
  return markup`<div class="scroll"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

/** A bar filled to a share from 0 to 1, and its label. */
export function meter(share: number, label: string): Markup {
  return markup`<span class="meter"><i style="--share:${(100 * share).toFixed(1)}%"></i>${label}</span>`;
}
