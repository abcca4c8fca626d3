// Draws a page's figures in the colours of its style sheet, each with a legend that wraps on a narrow screen.
'use strict';

const part = (plot, selector) => plot.closest('figure').querySelector(selector);
const plain = name => name.replaceAll('&lt;', '<').replaceAll('&gt;', '>').replaceAll('&amp;', '&');
const isShown = trace => trace.visible !== 'legendonly';
const DASHES = {dot: '2 3', dash: '6 3'};
const SYMBOLS = {
  circle: 'M7 6a4 4 0 1 0 8 0a4 4 0 1 0-8 0',
  diamond: 'M6 6l5-5l5 5l-5 5z',
  square: 'M7 2h8v8h-8z',
  'triangle-up': 'M6 10l5-9l5 9z',
  cross: 'M9.5 1h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5v-3h3.5z',
  star: 'M11 0l3.5 11l-9.2-6.8h11.4l-9.2 6.8z',
};

// Every place in a figure where a colour is a variable of the style sheet. A name that looks like one stays a name.
function colourVariables(holder, isColour = false) {
  return Object.entries(holder).flatMap(([key, value]) => {
    const here = isColour || key.includes('color');
    if (Array.isArray(value) && !here && value[0]?.constructor !== Object) return []; // the data
    if (value && typeof value === 'object') return colourVariables(value, here);
    const variable = here && /^var\((--[\w-]+)\)$/.exec(value)?.[1];
    return variable ? [{holder, key, variable}] : [];
  });
}

function paint(variables) {
  const style = getComputedStyle(document.documentElement);
  for (const {holder, key, variable} of variables) holder[key] = style.getPropertyValue(variable).trim();
}

// One entry of a legend: a sample of a line or a marker in Plotly's form, and a text.
function legendKey(tag, {name, mode = 'lines', line = {}, marker = {}}) {
  const svg = name => document.createElementNS('http://www.w3.org/2000/svg', name);
  const key = document.createElement(tag), sample = svg('svg'), path = svg('path');
  if (mode.includes('lines')) {
    path.setAttribute('d', 'M0 6h22');
    Object.assign(path.style, {stroke: line.color, strokeWidth: Math.max(2, line.width ?? 2), strokeDasharray: DASHES[line.dash] ?? ''});
  } else {
    const [symbol, open] = (marker.symbol ?? 'circle').split(/-(?=open)/);
    path.setAttribute('d', SYMBOLS[symbol]);
    Object.assign(path.style, {fill: open ? 'none' : marker.color, stroke: open ? marker.color : marker.line?.color ?? '', strokeWidth: 2});
  }
  sample.append(path);
  key.append(sample, plain(name));
  return key;
}

// A button for each trace, which hides it and the rest of its group. `layout.meta.keys` explains what is no trace.
function addLegend(plot, {data, layout}) {
  const legend = part(plot, '.legend-keys'), buttons = new Map();
  for (const trace of data.filter(each => each.showlegend !== false)) {
    const group = data.filter(each => each === trace || (trace.legendgroup && each.legendgroup === trace.legendgroup));
    const button = legend.appendChild(legendKey('button', trace));
    button.onclick = () => Plotly.restyle(plot, {visible: isShown(trace) ? 'legendonly' : true}, group.map(each => plot.data.indexOf(each)));
    buttons.set(button, trace);
  }
  legend.append(...(layout.meta?.keys ?? []).map(key => legendKey('span', key)));
  return () => buttons.forEach((trace, button) => button.setAttribute('aria-pressed', isShown(trace)));
}

async function drawPlot(plot, config = {}) {
  const figure = JSON.parse(plot.nextElementSibling.textContent), variables = colourVariables(figure);
  const updateLegend = addLegend(plot, figure); // first, so that its samples keep the variables
  paint(variables);
  await Plotly.newPlot(plot, figure.data, figure.layout, {responsive: true, displaylogo: false, showSendToCloud: false, ...config});
  updateLegend();
  plot.on('plotly_afterplot', updateLegend);
  matchMedia('screen and (prefers-color-scheme: dark)').addEventListener('change', () => {
    paint(variables);
    Plotly.redraw(plot);
  });
}
