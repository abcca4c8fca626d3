import html
import json
import re

import numpy as np
import pytest
from support.bags import PARAMS, at, pose, rolf, straight_drive, wheels, write_bag
from support.browser import browse
from support.pages import figures_of

from rolf_ros.offline.findings import evidence
from rolf_ros.offline.findings.sketches import Histogram, Series
from rolf_ros.offline.report import timeline, track
from rolf_ros.offline.report.report import MOST_COMPARISONS

MARKUP = '</script><a href="x">%{x}<img src=x onerror=alert(1)>'


def report(folder, entries, *options):
    (folder / 'params.yaml').write_text(PARAMS)
    bag, page = write_bag(folder / 'bag', entries), folder / 'page.html'
    result = rolf('replay', bag, '--params', folder / 'params.yaml', '--report', page, *options)
    assert result.status == 0, result.err
    return page


def findings(page):
    """The text of each, by its title."""
    cards = re.findall(r'<article.*?<h3>(.*?)</h3>(.*?)</article>', page.read_text(encoding='utf-8'))
    return {html.unescape(title): html.unescape(re.sub('<.*?>', ' ', body)) for title, body in cards}


def figures(page):
    return figures_of(page.read_text('utf-8'))


def noisy_drive(deviation, seconds=20.0):
    """The fixes state 0.1 m."""
    random = np.random.default_rng(1)
    return straight_drive(seconds, fix=lambda t, x: pose(t, *random.normal((x, 0.0), deviation)))


@pytest.fixture(scope='module')
def troubled(tmp_path_factory):
    """Fixes come 0.3 s late, with a spike at 6 s and none from 10 to 13 s. Names in the bag are markup."""
    entries = [(at(15), '/pose', pose(15, 15.0, frame=MARKUP))]
    for arrival, topic, message in noisy_drive(0.1):
        if topic != '/pose':
            entries.append((arrival, topic, message))
        elif not at(10) < arrival < at(13):
            entries.append((arrival + 300_000_000, topic, pose(6, 6.0, 25.0) if arrival == at(6) else message))
    for t in range(20):
        recorded = wheels(t)._replace(frame=MARKUP, pose=pose(t, t, 1.0).pose)
        entries.append((at(t), '/odometry/filtered', recorded))
    return report(tmp_path_factory.mktemp('troubled'), entries, '--truth', '/truth')


def test_the_findings_say_what_happened(troubled):
    found = findings(troubled)
    assert 'At 6.0 s' in found['tags gave wild readings, which were ignored (once)']
    assert 'From 10.3 to 13.3 s' in found['tags fell silent (once)']
    assert 'arrive 0.3 s after' in found['tags arrives late']
    assert 'speed_scale' in found['Calibration found for wheels']
    assert all('What to do' in text for text in found.values())
    assert not any('worse' in title or 'No faults' in title for title in found)


def test_the_plots_hold_the_spike_and_every_track(troubled):
    shown = figures(troubled)
    _, fixes, _, recorded, plain, estimate, _, truth, start, *_ = shown['track']['data']
    assert fixes['marker']['color'][fixes['y'].index(25.0)] < 0.01
    assert max(plain['y']) > 1 > 0.3 > max(estimate['y']) and (set(recorded['y']), set(truth['y'])) == ({1.0}, {0.0})
    assert start['x'] == estimate['x'][:1] and all(
        arrow['ax'] < -8 for arrow in shown['track']['layout']['annotations']
    )
    assert shown['timeline']['layout']['yaxis']['ticktext'] == ['status', 'outage', 'outlier']
    assert [max(trace['y']) > 1 for trace in shown['errors']['data']] == [True, False]
    assert np.median(shown['speed']['data'][0]['y']) == pytest.approx(1.0, abs=0.05)
    (outage,) = shown['position']['layout']['shapes']
    assert (outage['x0'], outage['x1']) == (10.3, 13.3)


def test_names_from_the_bag_stay_text(troubled):
    assert '<img src=x' not in troubled.read_text(encoding='utf-8')
    assert any(MARKUP in text for text in findings(troubled).values())
    assert '<' not in figures(troubled)['track']['data'][3]['name']


STEER = b"""<script>drawn.then(async () => {
  const settled = async () => { do await new Promise(done => setTimeout(done)); while (steering); };
  const state = () => ({
    times: timePlots.map(plot => plot.layout.xaxis.range),
    x: track.layout.xaxis.range, y: track.layout.yaxis.range, stretch: track.data[0].x,
    chosen: track.data.at(-1).y, opacity: track.data.find(trace => trace.meta === 'fixes').opacity,
    hidden: [...document.querySelectorAll('[aria-pressed=false]')].map(key => key.textContent),
    marks: document.querySelectorAll('.moment:not([hidden])').length,
  });
  const seen = {before: structuredClone(state())};
  [...document.querySelectorAll('article h3')].find(title => title.textContent.includes('wild')).click();
  await settled();
  seen.clicked = structuredClone(state());
  const speed = document.getElementById('speed'), axis = speed._fullLayout.xaxis;
  const clientX = speed.getBoundingClientRect().left + axis._offset + axis._length / 2;
  speed.dispatchEvent(new PointerEvent('pointermove', {clientX}));
  seen.read = Object.fromEntries(plots.map(plot => [plot.id, part(plot, 'output').textContent]));
  await Plotly.relayout(speed, {'xaxis.range[0]': 15, 'xaxis.range[1]': 17});
  await settled();
  seen.zoomed = structuredClone(state());
  const keys = [...part(track, '.legend-keys').children];
  seen.legend = keys.map(key => key.textContent);
  keys.filter(key => ['truth', 'fixes of tags'].includes(key.textContent)).forEach(key => key.click());
  while (state().hidden.length < 2) await settled();
  seen.hidden = track.data.filter(trace => !isShown(trace)).map(trace => trace.name);
  seen.unreached = [...document.querySelectorAll('article')].filter(card => {
    card.scrollIntoView({block: 'nearest'});
    const {left, top, bottom} = card.getBoundingClientRect();
    return ![top + 3, bottom - 3].every(y => card.contains(document.elementFromPoint(left + 20, y)));
  }).length;
  seen.room = document.getElementById('account').clientHeight / innerHeight;
  const boxes = [track, timePlots[0]].map(plot => plot.getBoundingClientRect());
  seen.inView = boxes.map(box => box.top >= 0 && box.bottom <= innerHeight);
  seen.paper = getComputedStyle(document.body).backgroundColor;
  document.getElementById('reset').click();
  await settled();
  seen.reset = state();
  document.body.append(Object.assign(document.createElement('pre'), {id: 'seen', textContent: JSON.stringify(seen)}));
  console.log('drawn');
});</script>"""


@pytest.fixture(scope='module')
def browsed(troubled, tmp_path_factory):
    """On a laptop, after a click on a finding, a move of the mouse, a zoom, two clicks in the legend and a reset."""
    return browse(troubled, STEER, tmp_path_factory.mktemp('browser'), size='1366,768')


def seen_in(run):
    return json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', run.stdout)[1]))


def test_a_click_on_a_finding_moves_the_track_and_every_plot(browsed):
    seen = seen_in(browsed)
    before, clicked, zoomed = seen['before'], seen['clicked'], seen['zoomed']
    count = len(before['times'])
    assert count >= 7 and before['times'] == [pytest.approx([0, 20.3])] * count and before['y'][1] < 25
    assert clicked['times'] == [[3, 9]] * count and clicked['marks'] == count + 1
    assert np.mean(clicked['x']) == pytest.approx(6, abs=0.3) and clicked['y'][1] > 25  # the spike is in view
    assert clicked['stretch'][:: len(clicked['stretch']) - 1] == pytest.approx([3, 9], abs=0.3)
    assert zoomed['times'] == [[15, 17]] * count and np.mean(zoomed['x']) == pytest.approx(16, abs=0.3)
    assert seen['reset'] == before


def test_the_fixes_of_the_chosen_moment_stand_out_and_the_legend_explains_them(browsed):
    seen = seen_in(browsed)
    assert [(seen[each]['chosen'], seen[each]['opacity']) for each in ('before', 'clicked')] == [([], 1), ([25], 0.3)]
    assert {'ignored', 'ring: where the chosen moment began', f'recorded estimate, in {MARKUP}'} <= {*seen['legend']}


def test_show_all_brings_back_what_the_legend_hid(browsed):
    seen = seen_in(browsed)
    assert seen['hidden'] == ['fixes of tags', 'fixes of tags', 'truth'] and seen['reset']['hidden'] == []


def test_on_a_laptop_every_finding_can_be_read_beside_the_track_and_the_plots(browsed):
    seen = seen_in(browsed)
    assert (seen['unreached'], seen['inView'], seen['paper']) == (0, [True, True], 'rgb(255, 255, 255)')
    assert seen['room'] > 0.95


@pytest.fixture(scope='module')
def conflicted(tmp_path_factory):
    """The wheels read in cm/s, and the recorded estimate is a kilometre away. Names in the bag are markup."""
    entries = [
        (t, topic, m._replace(twist=(100.0, *m.twist[1:])) if topic == '/odom' else m)
        for t, topic, m in noisy_drive(0.01)
    ]
    for t in range(20):
        entries.append((at(t), '/odometry/filtered', wheels(t)._replace(frame=MARKUP * 2, pose=pose(t, t, 1e3).pose)))
    return report(tmp_path_factory.mktemp('conflicted'), entries, '--truth', '/truth')


# A window is at least 500 px wide, so the page itself is narrowed to a phone's width.
ON_A_PHONE = b"""<style>html { width: 360px }</style><script>drawn.then(async () => {
  const settled = async () => { do await new Promise(done => setTimeout(done)); while (steering); };
  await Promise.all(plots.map(plot => Plotly.Plots.resize(plot)));
  const evidence = document.getElementById('evidence0'), top = () => evidence.getBoundingClientRect().top;
  const seen = {top: [top()], north: [track.layout.yaxis.range[1]]};
  document.querySelector('article button').click();
  await settled();
  seen.top.push(top());
  moveCursor(10);
  seen.read = part(evidence, 'output').textContent;
  seen.cut = [...document.querySelectorAll('h1, p, li, td, output, figcaption b, .legend-keys > *, .xtick, .ytick')]
    .filter(each => {
      const {left, right} = each.getBoundingClientRect();
      return left < 0 || right > 360 || (each.clientWidth && each.scrollWidth > each.clientWidth + 1);
    }).map(each => each.textContent);
  const colours = (selector, property) =>
    [...new Set([...document.querySelectorAll(selector)].map(each => getComputedStyle(each)[property]))];
  seen.backgrounds = colours('body, .main-svg:first-child', 'backgroundColor');
  seen.inks = [...colours('h1', 'color'), ...colours('.xtick text', 'fill')];
  document.getElementById('reset').click();
  await settled();
  seen.north.push(track.layout.yaxis.range[1]);
  seen.foreign = document.querySelectorAll('img, a').length;
  document.body.append(Object.assign(document.createElement('pre'), {id: 'seen', textContent: JSON.stringify(seen)}));
});</script>"""


@pytest.fixture(scope='module')
def on_a_phone(conflicted, tmp_path_factory):
    return seen_in(browse(conflicted, ON_A_PHONE, tmp_path_factory.mktemp('phone'), size='500,800', dark=True))


def test_a_conflict_leads_to_its_two_signals(on_a_phone):
    before, after = on_a_phone['top']
    assert before > 800 and 0 < after < 100
    read = re.fullmatch(r'wheels (\S+) m/s · the positions of tags (\S+) m/s', on_a_phone['read'])
    assert list(map(float, read.groups())) == pytest.approx([100, 1], rel=0.1)


def test_a_phone_cuts_off_no_number_and_no_legend(on_a_phone):
    assert on_a_phone['cut'] == [] and on_a_phone['foreign'] == 0


def test_the_page_and_its_plots_follow_the_dark_setting(on_a_phone):
    (background,), (ink, tick) = on_a_phone['backgrounds'], on_a_phone['inks']
    levels = [list(map(int, re.findall(r'\d+', colour))) for colour in (background, ink)]
    assert max(levels[0]) < 50 and min(levels[1]) > 200 and tick == ink


def test_a_track_that_is_far_away_is_hidden_until_show_all(on_a_phone):
    before, after = on_a_phone['north']
    assert before < 500 and after > 1000


def test_calibration_beside_a_conflict_clears_no_sensor(conflicted):
    text = ' '.join(findings(conflicted).values())
    assert 'no clear error' not in text and 'Mend the conflict' in text


def test_an_unknown_heading_is_a_gap_and_not_zero(tmp_path):
    """The robot stands for 4 s, and then drives north. Its fixes have no heading."""
    entries = [(at(k / 10), '/odom', wheels(k / 10, float(k >= 40))) for k in range(100)]
    entries += [(at(k / 5), '/pose', pose(k / 5, 0.0, max(k / 5 - 4, 0.0))) for k in range(50)]
    shown = figures(report(tmp_path, entries, '--set', 'sensors.tags.fuse=[position]'))
    live, smoothed = (dict(zip(trace['x'], trace['y'], strict=True)) for trace in shown['attitude']['data'])
    assert {yaw for time, yaw in live.items() if time < 4} == {None}
    assert [live[9.0], smoothed[2.0]] == pytest.approx([90, 90], abs=5)


def test_more_readings_than_messages_are_explained(tmp_path):
    drive = [
        (t, topic, m._replace(pose=pose(0, (t - at(0)) / 1e9).pose) if topic == '/odom' else m)
        for t, topic, m in straight_drive()
    ]
    page = report(tmp_path, drive, '--set', 'sensors.wheels.fuse=[orientation, linear_velocity]').read_text('utf-8')
    assert re.search(r'The 101 messages of wheels held 20\d readings', page) and 'messages of tags' not in page


def test_a_long_bag_keeps_every_fix_of_a_listed_moment(tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, 'INPUT_ROWS', 40)
    drive = straight_drive(20.0, fix=lambda t, x: pose(t, x, 9.0 * (6 <= t <= 7)))
    fixes = figures(report(tmp_path, drive))['track']['data'][1]
    assert fixes['y'].count(9.0) == 6 and len(fixes['y']) < 30


def test_one_cursor_reads_every_plot(browsed):
    read = seen_in(browsed)['read']
    x, y = map(float, re.match(r'x (\S+) m · y (\S+) m · x, smoothed', read['position']).groups())
    assert (x, y) == pytest.approx((6, 0), abs=0.2) and float(read['track'][:-2]) == pytest.approx(6, abs=0.05)
    assert read['weights'] == 'wheels (odom) 1.00 · tags (pose) 0.00' and read['timeline'] == 'ok'


def test_the_page_draws_offline_with_a_clean_console(troubled, browsed):
    run, page = browsed, troubled
    # The browser's own pages log too, about their fonts when the machine is slow.
    console = [line for line in run.stderr.splitlines() if 'CONSOLE' in line and 'source: chrome' not in line]
    assert [line.partition('] ')[2][:7] for line in console if 'Slow network is detected' not in line] == ['"drawn"']
    assert b'@font-face' not in page.read_bytes()
    drawn = re.sub(r'<script.*?</script>', '', run.stdout, flags=re.DOTALL)
    shown = figures(troubled)
    lines = [trace for figure in shown.values() for trace in figure['data'] if trace['mode'] == 'lines' and trace['x']]
    assert drawn.count('js-plotly-plot"') == len(shown) and drawn.count('class="js-line"') >= len(lines) > 15
    assert drawn.count('class="point"') > 400
    assert '<img' not in drawn and '<a href="x"' not in drawn and 'xlink:href="x"' not in drawn


@pytest.mark.parametrize('options', [(), ('--truth', '/truth'), ('--set', 'robust.method=ekf')])
def test_a_covariance_far_from_the_observed_one_is_found(tmp_path, options):
    text = findings(report(tmp_path, noisy_drive(0.6), *options))['tags is worse in position than it claims']
    stated, observed = map(float, re.findall(r'([\d.]+) m\b', text))
    assert stated == 0.1 and 0.4 < observed < 0.9


def test_a_lever_arm_is_not_taken_for_an_error(tmp_path):
    drive = [(t, topic, pose(m.pose[0], m.pose[0] - 1) if topic == '/truth' else m) for t, topic, m in noisy_drive(0.1)]
    page = report(tmp_path, drive, '--truth', '/truth', '--set', 'sensors.tags.mount.position=[1.0, 0.0, 0.0]')
    assert '<p>No faults were found.</p>' in page.read_text('utf-8')


def test_an_unused_input_comes_first(tmp_path):
    drive = [(t, topic, m._replace(child_frame='axle') if topic == '/odom' else m) for t, topic, m in straight_drive()]
    (first, _), (_, cause), *_ = findings(report(tmp_path, drive)).items()
    assert first == 'wheels went unused' and "from 'base_link' to 'axle'" in cause


def test_thinning_keeps_every_lone_spike_even_across_a_leap_of_the_clock():
    values = np.random.default_rng(0).normal(size=(60_000, 2))
    spikes = np.arange(500, 60_000, 3000)
    values[spikes, 0], values[spikes + 1, 1] = 50.0, -50.0
    series = Series(2, 600)
    for k, row in enumerate(values.tolist()):
        series.add((k / 100 + (1e9 if k else 0), *row))
    rows = series.rows()
    assert len(rows) <= 600 and (rows[:, 1] == 50).sum() == (rows[:, 2] == -50).sum() == len(spikes)


def test_the_fullest_plots_fit_in_ten_megabytes(troubled):
    """With every series at its limit, and numbers as long as UTM coordinates and a day's seconds make them."""
    time, place, share = len('86400.1234,'), len('-5412345.1234,'), len('0.1234,')
    globe, other = 2 * len('-179.1234567,'), len('179.1234,')
    track_point = time + 2 * place + 2
    size = troubled.stat().st_size + evidence.TRACK_ROWS * (5 * track_point + 2 * globe)
    size += evidence.INPUT_ROWS * (track_point + globe + share + 2 * (time + share)) + timeline.MOST_MARKED * 300
    size += 4 * track.MOST_OF_MOMENTS * (track_point + globe + share)
    size += (4 * timeline.ROWS + 3 * timeline.SMOOTHED_ROWS) * (time + place)  # positions and heights
    size += (12 * timeline.ROWS + 4 * timeline.SMOOTHED_ROWS) * (time + other)
    size += (MOST_COMPARISONS + 3) * 2 * timeline.COMPARED_ROWS * (time + other)
    assert size < 10_000_000


def test_histogram_quantiles():
    values, histogram = np.random.default_rng(0).lognormal(size=5000), Histogram()
    for value in values:
        histogram.add(value)
    assert [histogram.quantile(0.5), histogram.quantile(0.99)] == pytest.approx(np.quantile(values, [0.5, 0.99]), 0.01)


def test_a_truth_with_another_origin_is_not_held_against_the_fixes(tmp_path):
    drive = noisy_drive(0.1)
    drive += [(at(t / 5), '/survey', pose(t / 5, t / 5, 40.0)) for t in range(100)]
    found = findings(report(tmp_path, drive, '--truth', '/survey'))
    assert 'The truth is offset from the estimate' in found and 'tags is worse in position than it claims' not in found


@pytest.mark.parametrize(('speed', 'advice'), [(1.0, 'no clear error'), (1.05, 'allows for speed_scale.')])
def test_only_a_clear_calibration_is_to_be_corrected(tmp_path, speed, advice):
    drive = straight_drive(30.0, fix=lambda t, x: pose(t, speed * x))
    assert advice in findings(report(tmp_path, drive))['Calibration found for wheels']
