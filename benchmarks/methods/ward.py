"""Measures `max4707_demux` on real recordings, interleaved by NumPy: slips found without a sync
channel, false faults, and crosstalk through a 16-bit converter."""

from collections.abc import Iterator

import numpy as np
from driver import LABELS, Driver, Result, Row, Samples, main, read_eeg, recorder
from scipy.signal import lfilter

RATE_HZ = 200
LENGTH = 60 * RATE_HZ
SLIPS_AT_S = range(6, 60, 10)
# Patients, channels, and the deviation of the electrodes' offsets over that of the EEG.
WARDS = [(4, 16, 0), (4, 16, 10), (8, 16, 0), (4, 4, 0), (4, 1, 0), (4, 1, 10), (2, 16, 0)]


def recordings(driver: Driver) -> list[Samples]:
    """A minute of each, with no offset and one size, so that neither tells patients apart."""
    minutes = (read_eeg(file, RATE_HZ, LABELS[:16])[:LENGTH] for file in driver.backgrounds(""))
    return [20 * (x - x.mean(0)) / (x - x.mean(0)).std() for x in minutes if len(x) == LENGTH]


def split(driver: Driver, shared: Samples, patients: int, *outputs: str, **params: float) -> Result:
    demux = {"type": "max4707_demux", "input": "eeg", "params": {"patients": patients, **params}}
    nodes = {"split": demux} | {port: recorder(f"split.{port}") for port in outputs}
    rate_hz = RATE_HZ * patients * params.get("samples_per_slot", 1)
    return driver.nodes(nodes, shared, rate_hz, LABELS[: shared.shape[1]])


def slips(driver: Driver) -> Iterator[Row]:
    pool = np.array(recordings(driver))
    for patients, channels, offsets in WARDS:
        random = np.random.default_rng(0)
        false, delays_s = 0, []
        for _ in range(driver.count):
            beds = random.choice(pool, patients, replace=False)[:, :, :channels]
            beds += random.normal(0, 20 * offsets, (patients, 1, channels))
            shared = beds.swapaxes(0, 1).reshape(-1, channels)
            false += len(split(driver, shared, patients).of("fault"))
            # Each slip gets a run of its own, so that a missed one cannot spoil the next.
            for at_s in SLIPS_AT_S:
                second = RATE_HZ * patients
                piece, lost = shared[(at_s - 5) * second :][: 7 * second], random.integers(second)
                faults = split(driver, np.delete(piece, 5 * second + lost, 0), patients).of("fault")
                right = [fault["onset"] for fault in faults if "1 sample lost" in fault["text"]]
                delays_s.append(min(right, default=np.inf) - 5 - lost / second)
        delays = np.array(delays_s)
        yield {
            "patients": patients,
            "channels": channels,
            "offsets": "yes" if offsets else "none",
            "slips": len(delays),
            "told in 0.05 s": int(np.sum((delays >= 0) & (delays < 0.05))),
            "told in 1 s": int(np.sum((delays >= 0) & (delays < 1))),
            "minutes without a slip": driver.count,
            "false faults": false,
        }


def crosstalk(driver: Driver) -> Iterator[Row]:
    """What reaches a silent second bed, over the first bed's EEG, in dB."""
    beds = np.array(recordings(driver)[:4])[:, : 10 * RATE_HZ]
    beds[1] = 0
    step_uv = 1000 / 2**16
    for corner_hz, per_slot in [(70, 1), (300, 1), (300, 4), (2000, 4)]:
        tau_s = 1 / (2 * np.pi * corner_hz)
        left = np.exp(-1 / (tau_s * RATE_HZ * 4 * per_slot))
        switched = beds.swapaxes(0, 1).repeat(per_slot, 1).reshape(-1, 16)
        shared = np.round(lfilter([1 - left], [1, -left], switched, 0) / step_uv) * step_uv
        row: Row = {"low-pass, Hz": corner_hz, "samples a slot": per_slot}
        for name, factor in {"uncompensated": 0, "compensated": 1, "tau 1% off": 1.01}.items():
            params = {"samples_per_slot": per_slot, "settling_tau_s": factor * tau_s}
            leak = split(driver, shared, 4, "patient_2", **params).recordings[0]
            row[name] = 20 * np.log10(max(leak.std(), 1e-9) / beds[0].std())
        yield row


if __name__ == "__main__":
    main(__doc__, {"slips": slips, "crosstalk": crosstalk})
