"""`saltus.run`, from a wheel that is installed outside the checkout."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import mne
import numpy as np
import pytest
import saltus

SIMULATE = """version: 1
nodes:
  eeg: {type: simulated_amplifier, params: {absences_at_s: [20]}}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}
"""
TABULATE = """version: 1
vars:
  input: {help: A recording}
nodes:
  eeg: {type: file_source, params: {path: "${input}"}}
  mine: {type: inverse, input: eeg, max_restarts: 0}
  table: {type: table_sink, input: mine, params: {path: samples.csv}}
"""
INVERSE = """import saltus
class Inverse(saltus.Node):
    def process(self, x):
        assert x.all(), "a zero"
        return 1 / x
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("simulate.yaml").write_text(SIMULATE)
    Path("tabulate.yaml").write_text(TABULATE)
    Path("inverse.py").write_text(INVERSE)


def test_a_file_a_raw_and_an_array_give_the_simulated_absence():
    file = saltus.run("simulate.yaml", speed="max", duration=40).folder / "recording.edf"
    raw = mne.io.read_raw_edf(file).crop(5)
    results = {
        20: [
            saltus.run("absence", input=file),
            saltus.run(
                "absence",
                input=mne.io.read_raw_edf(file).get_data().T * 1e6,
                rate_hz=250,
                labels=raw.ch_names,
                set={"record": False},
            ),
        ],
        15: [saltus.run("absence", input=raw)],
    }
    for onset, runs in results.items():
        for result in runs:
            absences = result.to_pandas().query("kind == 'absence'")
            assert absences.onset.tolist() == [pytest.approx(onset, abs=1)]
            assert result.coverage[0]["expected_s"] == pytest.approx(onset + 20)
    cropped = results[15][0]
    [note] = [event for event in cropped.events if "simulated_absence" in event.get("text", "")]
    assert (note["onset"], note["duration"]) == (15, 6)
    raw.set_annotations(cropped.to_annotations("absence"))
    assert raw.annotations.onset[0] == pytest.approx(20, abs=1)


def test_an_array_passes_through_a_python_node_into_a_table():
    samples = np.arange(1, 21).reshape(10, 2)
    result = saltus.run("tabulate.yaml", samples, rate_hz=173.61, labels=["a,b", "Ф"], plugins=".")
    table = result.to_pandas("samples.csv")
    np.testing.assert_allclose(table[["a,b", "Ф"]], 1 / samples, rtol=1e-6)
    np.testing.assert_allclose(table.time_s, np.arange(10) / 173.61, atol=1e-6)


def test_errors_carry_the_programs_message():
    with pytest.raises(saltus.RunError, match="absent.edf") as refused:
        saltus.run("absence", input="absent.edf")
    assert refused.value.result is None
    with pytest.raises(saltus.RunError, match="a zero") as failed:
        saltus.run("tabulate.yaml", np.zeros((10, 1)), rate_hz=250, plugins=".")
    assert failed.value.result.stats["failed"]
    with pytest.raises(ValueError, match="a row per sample"):
        saltus.run("absence", np.zeros((19, 5000)), rate_hz=250)


def test_a_plugin_that_runs_a_graph_is_refused():
    Path("inverse.py").write_text(INVERSE + "saltus.run('absence')")
    with pytest.raises(saltus.RunError, match="__main__"):
        saltus.run("simulate.yaml", plugins=".", duration=1)


def test_ctrl_c_closes_the_files_and_then_interrupts_python():
    script = """import saltus, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
saltus.run('simulate.yaml', out='out')"""
    python = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE)
    deadline = time.monotonic() + 120
    while not Path("out/recording.edf").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    python.send_signal(signal.SIGINT)
    assert b"KeyboardInterrupt" in python.communicate(timeout=120)[1]
    assert json.loads(Path("out/stats.json").read_text())["ending"] == "stopped"
