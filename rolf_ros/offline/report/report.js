// Draws the figures and steers them together: one time range, one chosen moment and one cursor.
'use strict';

const plots = [...document.querySelectorAll('.plot')];
const track = document.getElementById('track');
const timePlots = plots.filter(plot => plot !== track);
let whole, estimate;
let moment = null; // [start, end, input]: s, and whose fixes stand out, as `steering` in figures.py has it
let steering = false; // our own changes of range must not come back as the user's

const pixel = (axis, value) => axis._offset + axis.l2p(value);
const role = meta => track.data.findIndex(trace => trace.meta === meta);
const within = (value, [low, high]) => low <= value && value <= high;

function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

// The index of the time that is nearest to `time`, among sorted ones.
function nearest(times, time) {
  let low = 0, high = times.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle; else high = middle;
  }
  return time - times[low] <= times[high] - time ? low : high;
}

// The y axis that fits what a plot has in a range of time.
function fittedHeight(plot, range) {
  if (plot.layout.meta.fixed) return {};
  const isLog = plot.layout.yaxis.type === 'log';
  const values = plot.data
    .filter(isShown)
    .flatMap(trace => trace.y.filter((y, i) => y !== null && within(trace.x[i], range) && (!isLog || y > 0)));
  if (!values.length || (range === whole && !isLog)) return {'yaxis.autorange': true};
  let [low, high] = extent(isLog ? values.map(Math.log10) : values);
  if (isLog) [low, high] = [Math.floor(low), Math.floor(high) + 1]; // each end has a label
  if (plot.layout.yaxis.rangemode === 'tozero') [low, high] = [Math.min(low, 0), Math.max(high, 0)];
  const margin = Math.max((isLog ? 0.04 : 0.08) * (high - low), 0.01);
  return {'yaxis.range': [low - margin, high + margin]};
}

// The fixes of the chosen moment: those of its input, or all if that gives none.
function chosenFixes() {
  if (typeof moment?.[2] !== 'string') return [];
  const all = track.data.filter(trace => trace.meta === 'fixes'), own = all.filter(trace => trace.legendgroup === moment[2]);
  return (own.length ? own : all).filter(isShown).flatMap(({x, y, customdata, marker}) => customdata
    .map((data, i) => ({x: x[i], y: y[i], data, weight: marker.color[i], symbol: marker.symbol}))
    .filter(({data: [time]}) => within(time, [moment[0] - 0.002, moment[1] + 0.002])));
}

// The view from above that holds the robot during a range of time, and the fixes of the chosen moment.
// For the whole time it holds every track that is shown.
function fittedTrack(range) {
  const at = nearest(estimate.times, (range[0] + range[1]) / 2);
  const fixes = moment && within(moment[0], range) ? chosenFixes() : [];
  const xs = [estimate.x[at], ...fixes.map(fix => fix.x)], ys = [estimate.y[at], ...fixes.map(fix => fix.y)];
  const roles = range === whole ? ['estimate', 'frame', 'other', 'landmarks'] : ['estimate', 'frame'];
  for (const trace of track.data.filter(each => roles.includes(each.meta) && isShown(each))) {
    trace.x.forEach((x, i) => {
      if (trace.meta !== 'landmarks' && !within(trace.customdata[i][0], range)) return;
      xs.push(x);
      ys.push(trace.y[i]);
    });
  }
  const [[left, right], [bottom, top]] = [extent(xs), extent(ys)];
  const {xaxis: {_length: width}, yaxis: {_length: height}} = track._fullLayout;
  const scale = 0.6 * Math.max((right - left) / width, (top - bottom) / height, 1 / height); // half a pixel's metres
  const around = (middle, pixels) => [middle - scale * pixels, middle + scale * pixels];
  return {'xaxis.range': around((left + right) / 2, width), 'yaxis.range': around((bottom + top) / 2, height)};
}

// The stretch of the estimate that the time plots show, to be drawn over the track.
function stretch(range) {
  const shown = values => values.filter((_, i) => range !== whole && within(estimate.times[i], range));
  return {x: [shown(estimate.x)], y: [shown(estimate.y)]};
}

// Draws the fixes of the chosen moment large, and fades the others and the tracks that are only for comparison.
function markFixes() {
  const fixes = chosenFixes(), column = name => [fixes.map(fix => fix[name])];
  for (const trace of track.data.filter(each => ['fixes', 'other'].includes(each.meta))) trace.opacity = fixes.length ? 0.3 : 1;
  const marks = {x: column('x'), y: column('y'), customdata: column('data'), 'marker.color': column('weight'), 'marker.symbol': column('symbol')};
  return Plotly.restyle(track, marks, [role('chosen')]);
}

async function show(range, chosen = null) {
  moment = chosen;
  steering = true;
  try {
    await Promise.all([
      ...timePlots.map(plot => Plotly.relayout(plot, {'xaxis.range': [...range], ...fittedHeight(plot, range)})),
      Plotly.update(track, stretch(range), fittedTrack(range), [role('in view')]),
    ]);
    await markFixes();
  } finally {
    steering = false;
  }
  markMoment();
}

function showMoment(start, end, input) {
  const margin = Math.max(3, (end - start) / 3);
  return show([Math.max(whole[0], start - margin), Math.min(whole[1], end + margin)], [start, end, input]);
}

function zoomOut() {
  document.querySelector('.chosen')?.classList.remove('chosen');
  return show(whole);
}

async function showAll() {
  steering = true;
  await Promise.all(plots.filter(plot => !plot.data.every(isShown)).map(plot => Plotly.restyle(plot, {visible: true})));
  return zoomOut();
}

function markOnTrack(mark, time) {
  const at = nearest(estimate.times, time), {xaxis, yaxis} = track._fullLayout;
  mark.hidden = time === null || !within(estimate.x[at], xaxis.range) || !within(estimate.y[at], yaxis.range);
  mark.style.left = `${pixel(xaxis, estimate.x[at])}px`;
  mark.style.top = `${pixel(yaxis, estimate.y[at])}px`;
}

function markMoment() {
  markOnTrack(part(track, '.moment'), moment && moment[0]);
  for (const plot of timePlots) {
    const band = part(plot, '.moment'), axis = plot._fullLayout.xaxis;
    band.hidden = !moment || moment[1] < axis.range[0] || moment[0] > axis.range[1];
    if (band.hidden) continue;
    const [left, right] = [Math.max(moment[0], axis.range[0]), Math.min(moment[1], axis.range[1])];
    band.style.left = `${pixel(axis, left) - 1}px`;
    band.style.width = `${pixel(axis, right) - pixel(axis, left) + 3}px`;
  }
}

// What each trace of a plot reads at a time. Scattered points count only if they are near.
function reading(plot, time) {
  const [low, high] = plot.layout.xaxis.range, words = [];
  for (const trace of plot.data.filter(each => isShown(each) && each.x.length)) {
    if (trace.meta === 'status' && trace.customdata.some(span => within(time, span))) words.push(trace.name);
    if (trace.meta) continue;
    const at = nearest(trace.x, time);
    const isNear = Math.abs(trace.x[at] - time) < (high - low) / 50;
    if (trace.y[at] === null || !(isNear || (trace.mode === 'lines' && within(time, [trace.x[0], trace.x.at(-1)])))) continue;
    words.push(`${plain(trace.name)} ${trace.y[at].toFixed(2)} ${plot.layout.meta.unit}`.trim());
  }
  return words.join(' · ');
}

function moveCursor(time) {
  for (const plot of timePlots) {
    const cursor = part(plot, '.cursor'), axis = plot._fullLayout.xaxis;
    cursor.hidden = time === null || !within(time, axis.range);
    cursor.style.left = `${pixel(axis, time ?? 0)}px`;
    part(plot, 'output').textContent = time === null ? '' : reading(plot, time);
  }
  markOnTrack(part(track, '.cursor'), time);
  const [, latitude, longitude] = estimate.customdata[nearest(estimate.times, time)];
  const place = latitude === undefined ? '' : ` · latitude ${latitude}°, longitude ${longitude}°`;
  part(track, 'output').textContent = time === null ? '' : `${time.toFixed(2)} s${place}`;
}

function choose(event) {
  const target = event.target.closest('[data-moment], [data-plot]');
  if (!target || event.target.closest('summary')) return;
  const card = target.closest('article');
  if (target.dataset.moment) showMoment(...JSON.parse(target.dataset.moment));
  else zoomOut();
  document.querySelector('.chosen')?.classList.remove('chosen');
  card.classList.add('chosen');
  if (card.dataset.plot) document.getElementById(card.dataset.plot).closest('figure').scrollIntoView({block: 'start'});
  else document.querySelector('aside').scrollIntoView({block: 'start'});
}

function listen() {
  for (const plot of timePlots) {
    plot.on('plotly_relayout', change => {
      if (!steering && 'xaxis.range[0]' in change) show([...plot.layout.xaxis.range], moment);
    });
    plot.on('plotly_doubleclick', zoomOut);
    const point = event => {
      const axis = plot._fullLayout.xaxis;
      const time = axis.p2l(event.clientX - plot.getBoundingClientRect().left - axis._offset);
      moveCursor(within(time, axis.range) ? time : null);
    };
    plot.addEventListener('pointermove', point);
    plot.addEventListener('pointerdown', point);
    plot.addEventListener('pointerleave', event => event.pointerType === 'mouse' && moveCursor(null));
  }
  for (const plot of plots) {
    plot.on('plotly_click', ({points: [point]}) => point.data.meta === 'moments' && showMoment(...point.customdata));
    plot.on('plotly_afterplot', () => steering || markMoment());
  }
  track.on('plotly_hover', ({points: [point]}) => moveCursor(point.customdata?.[0] ?? null));
  track.on('plotly_unhover', () => moveCursor(null));
  const findings = document.getElementById('findings');
  findings.addEventListener('click', choose);
  findings.addEventListener('keydown', event => event.key === 'Enter' && event.target.matches('li') && choose(event));
  document.getElementById('reset').addEventListener('click', showAll);
}

async function draw() {
  await Promise.all(plots.map(plot => drawPlot(plot, plot === track ? {} : {displayModeBar: false, doubleClick: false})));
  for (const plot of plots) {
    plot.parentElement.insertAdjacentHTML('beforeend', '<div class="moment" hidden></div><div class="cursor" hidden></div>');
  }
  whole = [...timePlots[0].layout.xaxis.range];
  const own = track.data.find(trace => trace.meta === 'estimate');
  estimate = {...own, times: own.customdata.map(([time]) => time)};
  if (matchMedia('(pointer: coarse)').matches) { // a finger must scroll the page, and not zoom
    await Promise.all(plots.map(plot => Plotly.relayout(plot, {dragmode: false})));
  }
  await show(whole);
  listen();
}

const drawn = draw();
