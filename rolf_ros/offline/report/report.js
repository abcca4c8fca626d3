// Draws the figures and steers them together: one time range, one chosen moment and one cursor.
'use strict';

const plots = [...document.querySelectorAll('.plot')];
const track = document.getElementById('track');
const timePlots = plots.filter(plot => plot !== track);
let whole, estimate;
let moment = null; // [start, end], s
let steering = false; // our own changes of range must not come back as the user's

const pixel = (axis, value) => axis._offset + axis.l2p(value);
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
    .filter(trace => trace.visible !== 'legendonly')
    .flatMap(trace => trace.y.filter((y, i) => y !== null && within(trace.x[i], range) && (!isLog || y > 0)));
  if (!values.length || range === whole) return {'yaxis.autorange': true};
  let [low, high] = extent(isLog ? values.map(Math.log10) : values);
  if (plot.layout.yaxis.rangemode === 'tozero') low = 0;
  const margin = Math.max(0.08 * (high - low), 0.01);
  return {'yaxis.range': [low - margin, high + margin]};
}

// The view from above that holds the robot during a range of time, and the fixes of the chosen moment.
function fittedTrack(range) {
  const at = nearest(estimate.times, (range[0] + range[1]) / 2);
  const xs = [estimate.x[at]], ys = [estimate.y[at]];
  for (const trace of track.data) {
    const during = {estimate: range, frame: range, fixes: moment && within(moment[0], range) && moment}[trace.meta];
    trace.x.forEach((x, i) => {
      if (during ? within(trace.customdata[i][0], during) : trace.meta === 'landmarks' && range === whole) {
        xs.push(x);
        ys.push(trace.y[i]);
      }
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

async function show(range, chosen = null) {
  moment = chosen;
  steering = true;
  try {
    await Promise.all([
      ...timePlots.map(plot => Plotly.relayout(plot, {'xaxis.range': [...range], ...fittedHeight(plot, range)})),
      Plotly.update(track, stretch(range), fittedTrack(range), [0]),
    ]);
  } finally {
    steering = false;
  }
  markMoment();
}

function showMoment(start, end) {
  const margin = Math.max(3, (end - start) / 3);
  return show([Math.max(whole[0], start - margin), Math.min(whole[1], end + margin)], [start, end]);
}

function showAll() {
  document.querySelector('.chosen')?.classList.remove('chosen');
  return show(whole);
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
  for (const trace of plot.data.filter(each => each.visible !== 'legendonly' && each.x.length)) {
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
  const target = event.target.closest('[data-start]');
  if (!target || event.target.closest('summary')) return;
  document.querySelector('.chosen')?.classList.remove('chosen');
  target.closest('article').classList.add('chosen');
  showMoment(Number(target.dataset.start), Number(target.dataset.end));
  const isBeside = getComputedStyle(document.querySelector('aside')).position === 'sticky';
  track.scrollIntoView({block: isBeside ? 'nearest' : 'start'});
}

function listen() {
  for (const plot of timePlots) {
    plot.on('plotly_relayout', change => {
      if (!steering && 'xaxis.range[0]' in change) show([...plot.layout.xaxis.range], moment);
    });
    plot.on('plotly_doubleclick', showAll);
    plot.addEventListener('mousemove', event => {
      const axis = plot._fullLayout.xaxis;
      const time = axis.p2l(event.clientX - plot.getBoundingClientRect().left - axis._offset);
      moveCursor(within(time, axis.range) ? time : null);
    });
    plot.addEventListener('mouseleave', () => moveCursor(null));
  }
  for (const plot of plots) {
    plot.on('plotly_click', ({points: [point]}) => point.data.meta === 'moments' && showMoment(...point.customdata));
    plot.on('plotly_afterplot', () => steering || markMoment());
  }
  track.on('plotly_hover', ({points: [point]}) => moveCursor(point.customdata?.[0] ?? null));
  track.on('plotly_unhover', () => moveCursor(null));
  const findings = document.getElementById('findings');
  findings.addEventListener('click', choose);
  findings.addEventListener('keydown', event => event.key === 'Enter' && choose(event));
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
  await Plotly.relayout(track, fittedTrack(whole));
  listen();
}

const drawn = draw();
