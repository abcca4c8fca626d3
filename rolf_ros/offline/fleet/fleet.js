// Opens the drive that a link or a point leads to, and picks out one robot in every plot.
'use strict';

const plots = [...document.querySelectorAll('.plot')];
const chooser = document.getElementById('chosen');

function openDrive() {
  const drive = document.getElementById(location.hash.slice(1));
  if (!drive?.matches('.drive')) return;
  drive.open = drive.parentElement.open = true;
  drive.scrollIntoView();
}

// The last trace of each plot is kept for this. The options are in the order of the robots' entries.
function pickOut() {
  const robot = document.querySelectorAll('.robot')[chooser.selectedIndex - 1];
  const own = new Set([...robot?.querySelectorAll('.drive') ?? []].map(drive => drive.id));
  return Promise.all(plots.map(plot => {
    const points = plot.data.slice(0, -1)
      .flatMap(({x, y, customdata}) => customdata.map((number, i) => ({number, x: x[i], y: y[i]})))
      .filter(({number}) => own.has(`drive${number}`));
    return Plotly.restyle(plot, {x: [points.map(({x}) => x)], y: [points.map(({y}) => y)]}, plot.data.length - 1);
  }));
}

// One after another, so that a page of a thousand drives can be read meanwhile.
async function drawAll() {
  for (const plot of plots) {
    await drawPlot(plot, {displayModeBar: false});
    plot.on('plotly_click', ({points: [point]}) => {
      location.hash = `drive${point.customdata}`;
      openDrive();
    });
    await new Promise(done => setTimeout(done));
  }
}

const drawn = drawAll().then(openDrive);
addEventListener('hashchange', openDrive);
addEventListener('click', ({target}) => target.hash === location.hash && openDrive());
chooser?.addEventListener('change', () => drawn.then(pickOut));
