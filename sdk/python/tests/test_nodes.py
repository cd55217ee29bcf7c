import numpy as np
import pytest
import saltus
from saltus import Event, Stream
from saltus.testing import Harness

SIGNAL = Stream.of("signal", 10, ["Cz"])


class Above(saltus.Node):
    gives = {"out": "signal", "events": "events"}
    level: float = saltus.param(0.5, min=0)

    def setup(self, setup):
        self.state.total = 0.0

    def process(self, x):
        for row, value in enumerate(x[:, 0]):
            if value > self.level and not self.io.is_open("high"):
                self.io.begin(Event("high", self.io.time(row)), row)
            elif value <= self.level and self.io.is_open("high"):
                self.io.end("high", self.io.time(row), row)
        sums = self.state.total + x.cumsum()
        self.state.total = sums[-1]
        return sums


def column(*values):
    return np.array(values)[:, None]


def spans(node):
    return [(event.onset, event.duration, event.at) for event in node.events]


def test_an_event_and_the_state_last_through_a_reload():
    node = Harness(Above, SIGNAL)
    node.feed(column(0, 1, 1))
    node.reload()
    node.feed(column(1, 0))
    assert spans(node) == [(0.1, 0.3, 0.5)]
    assert node.output()[:, 0].tolist() == [0, 1, 2, 3, 3]


def test_a_gap_and_the_end_close_open_events():
    node = Harness(Above, SIGNAL)
    node.feed(column(1, 1))
    node.gap(0.2)
    node.feed(column(1))
    node.finish()
    assert spans(node) == [(0.0, 0.2, 0.3), (0.4, 0.1, 0.5)]
    np.testing.assert_array_equal(node.output(), column(1, 2, np.nan, np.nan, 1))


def test_new_state_keeps_its_fresh_value_and_another_version_is_refused():
    class Later(Above):
        def setup(self, setup):
            super().setup(setup)
            self.state.offset = 10

        def process(self, x):
            return super().process(x) + self.state.offset

    class Other(Above):
        state_version = 2

    node = Harness(Above, SIGNAL)
    node.feed(column(1))
    node.reload(Later)
    node.feed(column(1))
    assert node.output()[-1, 0] == 12
    with pytest.raises(saltus.Error, match="from 1 to 2"):
        node.reload(Other)


@pytest.mark.parametrize("params", [{"level": -1}, {"levle": 1}])
def test_a_bad_parameter_is_refused(params):
    with pytest.raises(saltus.Error, match=next(iter(params))):
        Harness(Above, SIGNAL, **params)


@pytest.mark.parametrize("change", [np.transpose, np.fft.fft, lambda x: x[1:], lambda x: None])
def test_a_result_that_does_not_fit_the_output_is_refused(change):
    class Wrong(saltus.Node):
        def process(self, x):
            return change(x)

    with pytest.raises(saltus.Error, match="`out`"):
        Harness(Wrong, SIGNAL).feed(column(1, 2, 3))


def test_a_node_may_give_windows_at_a_rate_of_its_own():
    class Pairs(saltus.Node):
        gives = "windows"

        def setup(self, setup):
            setup.output(rate_hz=setup.input.rate_hz / 2, axes={"time": [-0.2, -0.1]})

        def process(self, x):
            return x.reshape(-1, 1, 2)

    node = Harness(Pairs, SIGNAL)
    node.feed(column(1, 2))
    node.gap(0.4)
    np.testing.assert_array_equal(node.output()[:, 0, 1], [2, np.nan, np.nan])
