"""Measures the `ica` node: its error beside scikit-learn's, and what cleaning removes and keeps."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from driver import LABELS, Driver, Row, Samples, main, read_eeg, recorder
from scipy import signal
from sklearn.decomposition import FastICA

RATE_HZ = 250
CALIBRATION_S = 30
TIME_S = np.arange(CALIBRATION_S * RATE_HZ) / RATE_HZ
LENGTH = 2 * len(TIME_S)

Source = Callable[[np.random.Generator], Samples]
SOURCES: dict[str, Source] = {
    "laplace": lambda random: random.laplace(size=len(TIME_S)),
    "uniform": lambda random: random.uniform(size=len(TIME_S)),
    "student": lambda random: random.standard_t(5, size=len(TIME_S)),
    "sine": lambda random: np.sin(random.uniform(5, 90) * TIME_S),
    "square": lambda random: signal.square(random.uniform(5, 90) * TIME_S),
    "sawtooth": lambda random: signal.sawtooth(random.uniform(5, 90) * TIME_S),
}
MIXTURES = {
    "sine, square, sawtooth": ["sine", "square", "sawtooth"],
    "4 Laplace": ["laplace"] * 4,
    "4 uniform": ["uniform"] * 4,
    "6 Student t": ["student"] * 6,
    "18 of all six kinds": list(SOURCES) * 3,
}
# Made-up but typical weights; all other channels get 0.03.
BLINK = {"Fp1": 1, "Fp2": 0.95, "F7": 0.4, "F8": 0.38, "F3": 0.35, "F4": 0.33, "Fz": 0.3}
BLINK |= {"C3": 0.12, "C4": 0.12, "Cz": 0.12, "T7": 0.1, "T8": 0.1}
MUSCLE = {"T7": 1, "F7": 0.45, "P7": 0.3, "C3": 0.2, "F3": 0.15}


def run_ica(driver: Driver, mixed: Samples, labels: list[str], **params: object) -> Samples:
    """The node's output, with its first fit kept throughout."""
    ica = {"type": "ica", "input": "eeg", "params": {"refit_s": 0, **params}}
    result = driver.nodes({"ica": ica, "record": recorder("ica")}, mixed, RATE_HZ, labels)
    return result.recordings[0][: len(mixed)]


def amari_index(product: Samples) -> float:
    """0 for a scaled permutation, and at most 1."""
    size, n = np.abs(product), len(product)
    excess = sum(np.sum(size.sum(axis) / size.max(axis) - 1) for axis in (0, 1))
    return float(excess / (2 * n * (n - 1)))


def amari(driver: Driver) -> Iterator[Row]:
    for name, kinds in MIXTURES.items():
        indices = []
        for seed in range(driver.count):
            random = np.random.default_rng(seed)
            sources = np.column_stack([SOURCES[kind](random) for kind in kinds])
            mixing = random.normal(size=(len(kinds), len(kinds)))
            mixed = sources / sources.std(0) @ mixing.T
            labels = [f"ch{n}" for n in range(len(kinds))]
            found = [FastICA(random_state=seed, tol=1e-6, max_iter=1000).fit(mixed).components_]
            for refine in (False, True):
                output = run_ica(driver, mixed, labels, output="components", refine=refine)
                found.append(np.linalg.lstsq(mixed - mixed.mean(0), output)[0].T)
            # At unit variance, because the index depends on the components' scale.
            scaled = [w / (mixed @ w.T).std(0)[:, None] for w in found]
            indices.append([amari_index(w @ mixing) for w in scaled])
        theirs, plain, ours = np.array(indices).T
        yield {
            "sources": name,
            "scikit-learn": theirs.mean(),
            "unrefined": plain.mean(),
            "ours": ours.mean(),
            "ours is lower in": f"{np.sum(ours <= theirs)} of {len(ours)}",
        }


def artifacts(driver: Driver, kind: str, person: str, label: str) -> Samples:
    """One person's labelled artifacts, repeated with pauses of 2 s."""
    name = f"{kind}-{person}.edf"
    whole = read_eeg(driver.data / "artifacts" / name, RATE_HZ, [label])[:, 0]
    band = [0.5, 15] if kind == "blink" else [10, 100]
    whole = signal.sosfiltfilt(signal.butter(2, band, "bandpass", fs=RATE_HZ, output="sos"), whole)
    pieces = []
    for line in (driver.data / "artifacts/labels.tsv").read_text().splitlines():
        file, onset_s, offset_s, _ = line.split("\t")
        if file == name:
            piece = whole[int(float(onset_s) * RATE_HZ) : int(float(offset_s) * RATE_HZ)]
            pieces += [piece * signal.windows.tukey(len(piece), 0.2), np.zeros(2 * RATE_HZ)]
    train = np.resize(np.concatenate(pieces), LENGTH)
    return np.asarray(train / np.abs(train).max())


def spread(waveform: Samples, weights: dict[str, float]) -> Samples:
    return np.outer(waveform, [weights.get(label, 0.03) for label in LABELS])


def power(samples: Samples) -> float:
    return float(np.sum(samples**2))


def clean_one(driver: Driver, file: Path, person: str, is_seen: bool) -> list[float]:
    """Percent of power: blinks removed, muscle removed, discharge kept, background kept.

    The node is fitted on one half minute. The next is played to it several times, and what becomes
    of a part is the difference between the outputs with and without it."""
    high_pass = signal.butter(2, 1, "highpass", fs=RATE_HZ, output="sos")
    background = signal.sosfiltfilt(high_pass, read_eeg(file, RATE_HZ)[:LENGTH], axis=0)
    background = np.pad(background, ((0, LENGTH - len(background)), (0, 0)), "reflect")
    background *= 15 / background.std()
    blinks = 200 * spread(artifacts(driver, "blink", person, "Fp1"), BLINK)
    muscle = 200 * spread(artifacts(driver, "jaw", person, "EMG chin"), MUSCLE)
    absence = read_eeg(driver.data / "absence/joined.edf", RATE_HZ)[int(9.5 * RATE_HZ) :]
    absence = signal.sosfiltfilt(high_pass, absence, axis=0)
    discharge = np.zeros((len(TIME_S), len(LABELS)))
    discharge[12 * RATE_HZ :][: len(absence)] = absence * 90 / absence.std()

    calibration, mixed = np.split(background + blinks + muscle, 2)
    blinks, muscle, background = (part[len(TIME_S) :] for part in (blinks, muscle, background))
    plays = [calibration + is_seen * discharge, mixed, mixed - blinks, mixed - muscle]
    plays += [mixed + discharge, background]
    outputs = np.split(run_ica(driver, np.vstack(plays), LABELS), len(plays))
    _, whole, no_blinks, no_muscle, with_discharge, alone = outputs

    def kept(part: Samples, result: Samples) -> float:
        """What is lost and what is added in its place both count against it."""
        return min(power(result), power(part) - power(result - part)) / power(part)

    return [
        100 * (1 - power(whole - no_blinks) / power(blinks)),
        100 * (1 - power(whole - no_muscle) / power(muscle)),
        100 * kept(discharge, with_discharge - whole),
        100 * kept(background, alone),
    ]


def cleaning(driver: Driver) -> Iterator[Row]:
    people = ["08", "17", "22", "26", "28"]
    for group in ("adult", "child"):
        files = driver.backgrounds(group)[: driver.count]
        for when, seen in {"also in the calibration": True, "only after it": False}.items():
            cases = [clean_one(driver, file, people[n % 5], seen) for n, file in enumerate(files)]
            row: Row = {"background": group, "cases": len(cases), "discharge": when}
            parts = ["blinks removed", "muscle removed", "discharge kept", "background kept"]
            for part, values in zip(parts, np.array(cases).T, strict=True):
                row |= {part: np.median(values), f"least {part}": values.min()}
            yield row


if __name__ == "__main__":
    main(__doc__, {"amari": amari, "cleaning": cleaning})
