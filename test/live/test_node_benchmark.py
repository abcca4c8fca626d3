"""The benchmark runs, and its figures mean what they say. No speed is asserted."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

BENCHMARKS = Path(__file__).resolve().parents[2] / 'benchmarks'
MS = 1_000_000


def test_latency_runs_to_the_first_output_stamped_at_or_after_the_input(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    from traffic import Record

    sent = [(stamp * MS, stamp * MS) for stamp in (10, 20, 30, 90)]
    record = Record(imu=sent, odometry=sent, outputs=[(5 * MS, 12 * MS), (20 * MS, 33 * MS), (60 * MS, 66 * MS)])
    assert list(record.latencies()) == [23, 13, 36]
    record.transforms = {'odom': [(120 * MS, 21 * MS)], 'base_link': [(10 * MS, 11 * MS), (30 * MS, 34 * MS)]}
    assert list(record.lookup_waits()) == [11, 14, 4]


def test_the_benchmark_prints_a_row_for_each_node():
    command = [sys.executable, BENCHMARKS / 'node.py', '--cases', 'clock', '--seconds', '1']
    table = subprocess.run(command, capture_output=True, text=True, check=True, timeout=200).stdout
    head, _, idle, rolf = ([cell.strip() for cell in line.split('|')] for line in table.splitlines()[2:])
    assert (idle[2], rolf[2]) == ('idle', 'rolf')
    for column in ('CPU %', 'RSS MB', 'p99 ms', 'out Hz'):
        assert float(idle[head.index(column)]) > 0 and float(rolf[head.index(column)]) > 0


def test_cpu_is_compared_with_another_nodes_round_by_round(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    from node import cpu_comparison

    assert cpu_comparison([6.0], [8.0]) == '0.75'
    assert cpu_comparison([6.0, 20.0, 9.0], [8.0, 40.0, 9.0]) == '0.75 (from 0.50 to 1.00)'
    assert cpu_comparison([6.0], [0.0]).startswith('unknown')


def test_dropped_messages_are_counted_only_once_the_backlog_is_worked_off(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    from node import final_count

    def traffic(*reports):
        return SimpleNamespace(sent=100, play=lambda seconds, silent: None, fused=iter(reports).__next__)

    assert final_count(traffic(100)) == 100
    assert final_count(traffic(60, 90, 90)) == 90
    assert final_count(traffic(None)) is None
