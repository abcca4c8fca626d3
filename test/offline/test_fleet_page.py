"""The page of `rolf fleet`, in a browser, and the batch job whose reports it links to."""

import html
import json
import os
import re
import shlex
import subprocess
import sys
from urllib.parse import unquote

import pytest
from support.bags import PARAMS, rolf, straight_drive, write_bag
from support.browser import browse
from support.checkout import CHECKOUT
from support.fleets import MARCH, MARKUP, finding, summary, write_fleet

STEER = b"""<script>drawn.then(async () => {
  const until = async done => { while (!done()) await new Promise(go => setTimeout(go, 10)); };
  const opened = () => document.querySelector('.robot[open] > .drive[open]:target')?.firstChild.textContent;
  const follow = async act => {
    const before = opened();
    act();
    await until(() => opened() && opened() !== before);
    return opened();
  };
  const seen = {}, [plot] = plots;
  seen.card = await follow(() => document.querySelectorAll('article a')[1].click());
  seen.mark = await follow(() => document.querySelector('.marks a').click());
  plot.scrollIntoView();
  const point = [...plot.querySelectorAll('.point')].at(-1).getBoundingClientRect();
  const where = {clientX: point.x + point.width / 2, clientY: point.y + point.height / 2, bubbles: true};
  seen.point = await follow(() => {
    const area = plot.querySelector('.nsewdrag');
    for (const type of ['mousemove', 'mousedown', 'mouseup']) area.dispatchEvent(new MouseEvent(type, where));
  });
  chooser.value = 'amr4';
  chooser.dispatchEvent(new Event('change'));
  await until(() => plot.data.at(-1).y.length);
  seen.picked = plot.data.at(-1).y;
  seen.title = part(plot, 'figcaption').textContent;
  seen.legends = plots.map(each => part(each, '.legend-keys').textContent);
  seen.text = document.getElementById('robots').textContent;
  seen.foreign = document.querySelectorAll('img, a:not([href^="#drive"])').length;
  seen.fits = document.documentElement.scrollWidth <= innerWidth;
  document.body.append(Object.assign(document.createElement('pre'), {id: 'seen', textContent: JSON.stringify(seen)}));
  console.log('drawn');
});</script>"""


@pytest.fixture(scope='module')
def browsed(tmp_path_factory):
    """The wheels of amr2 read fast from the 4th of March. Another robot has markup for every name."""

    def change(robot, day, random):
        return {'scale': 1.1 + day / 100} if robot == 2 and day >= 3 else {'scale': 1 + robot / 1000}

    folder = tmp_path_factory.mktemp('fleet')
    write_fleet(folder / 'summaries', 5, 6, change)
    hostile = summary(MARKUP, MARCH, findings=[finding(MARKUP, MARKUP), finding('outage', MARKUP)])
    hostile['inputs'][MARKUP] = hostile['inputs'].pop('fixes')
    (folder / 'summaries/hostile.json').write_text(json.dumps({**hostile, 'params': MARKUP}))
    (folder / 'summaries/<img src=x>.json').write_text('broken')
    result = rolf('fleet', folder / 'summaries', '--report', folder / 'fleet.html', '--robot', r'amr\d|^<.*')
    assert result.status == 0, result.err
    return browse(folder / 'fleet.html', STEER, folder)


@pytest.fixture(scope='module')
def seen(browsed):
    return json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', browsed.stdout, re.DOTALL)[1]))


def test_a_fault_a_mark_and_a_point_each_open_their_drive(seen):
    assert [seen[key].rpartition(' ')[2] for key in ('card', 'mark', 'point')] == [
        f'/logs/amr2/2026-03-0{day}/bag' for day in (4, 1, 6)
    ]


def test_the_plot_of_the_fault_comes_first_and_any_robot_can_be_picked_out(seen):
    assert seen['title'] == 'wheels: speed_scale' and seen['picked'] == [1.004] * 6
    assert seen['legends'][0] == "other robotsamr2the fleet's medianusual" and seen['fits']


def test_names_stay_text_and_the_console_is_clean(browsed, seen):
    assert seen['foreign'] == 0 and MARKUP * 2 in seen['text'] and MARKUP in seen['legends'][1]
    console = [line for line in browsed.stderr.splitlines() if 'CONSOLE' in line and 'source: file' in line]
    assert [line.partition('] ')[2][:7] for line in console] == ['"drawn"']


def command_on(page):
    return shlex.split(html.unescape(re.search('<code>(.*?)</code>', page.read_text('utf-8'))[1]))


def test_the_command_that_the_page_gives_replays_its_drive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv('XDG_CACHE_HOME', str(tmp_path / 'cache'))
    (tmp_path / 'params.yaml').write_text(PARAMS)
    write_bag(tmp_path / "it's; $(a bag)", [each for each in straight_drive(1.0, '/anna') if 'odom' not in each[1]])
    assert rolf('fleet', '.', '--report', 'fleet.html').status == 0
    command = command_on(tmp_path / 'fleet.html')
    assert command[0] == 'rolf' and rolf(*command[1:]).status == 0 and (tmp_path / 'drive.html').exists()


def test_the_command_for_a_summary_has_the_options_that_made_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'params.yaml').write_text(PARAMS)
    write_bag(tmp_path / 'bag', straight_drive(3.0, '/anna'))
    options = '--namespace', 'anna', '--set', 'frequency=4', '--start', '0.5', '--end', '2'
    assert rolf('replay', 'bag', '--params', 'params.yaml', *options, '--json', 'first.json').status == 0
    assert rolf('fleet', 'first.json', '--report', 'fleet.html').status == 0
    assert rolf(*command_on(tmp_path / 'fleet.html')[1:], '--json', 'again.json').status == 0
    assert (tmp_path / 'again.json').read_text() == (tmp_path / 'first.json').read_text()


def test_the_batch_job_gives_a_linked_report_for_each_bag_and_a_row_for_a_failure(tmp_path):
    (tmp_path / 'logs/anna #1').mkdir(parents=True)
    write_bag(tmp_path / 'logs/anna #1/bag', straight_drive(1.0))
    (tmp_path / 'logs/bert').mkdir()
    write_bag(tmp_path / 'logs/bert/bag', [each for each in straight_drive(1.0) if each[1] != '/odom'])
    (tmp_path / 'params.yaml').write_text(PARAMS)
    (tmp_path / 'bags.txt').write_text('./logs/anna #1/bag\n./logs/bert/bag\n')
    (tmp_path / 'rolf').write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m rolf_ros.cli.main "$@"\n')
    (tmp_path / 'rolf').chmod(0o755)
    paths = {'PATH': str(tmp_path), 'PYTHONPATH': str(CHECKOUT)}
    env = {**os.environ, **{key: path + os.pathsep + os.environ.get(key, '') for key, path in paths.items()}}
    job = 'bash', CHECKOUT / 'examples/fleet.sbatch', 'bags.txt', 'params.yaml'
    ends = [subprocess.run(job, cwd=tmp_path, env={**env, 'SLURM_ARRAY_TASK_ID': task}).returncode for task in '12']
    result = rolf('fleet', tmp_path / 'summaries', '--report', tmp_path / 'fleet.html')
    assert ends == [0, 1] and result.out.splitlines()[1].startswith('anna #1')
    assert 'its replay failed: logs/bert/bag: the bag has no topic /odom' in result.out
    link = re.search(r'<a href="([^"#]*)">Its own report', (tmp_path / 'fleet.html').read_text('utf-8'))[1]
    assert 'anna #1' in (tmp_path / unquote(link)).read_text('utf-8')
