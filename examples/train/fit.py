"""The training loop, and the figures of a model on held-out windows."""

import jax
import numpy as np
import optax
from frontend import WINDOW, Samples, standardise
from mixer import DISCHARGE_GAINS, MIMIC_GAINS, Mixer
from network import Weights, initial_weights, logits

BATCH = 128
# Each batch repeats a few of the negatives that the network lately got most wrong: a false alarm
# comes from one window in tens of thousands, which plain sampling would seldom show it.
REPLAYED, REMEMBERED = 10, 4096
CHECKPOINTS = 12

predict = jax.jit(logits)


def probabilities(weights: Weights, windows: Samples) -> Samples:
    """The network's output for any number of windows."""
    batches = np.split(windows, range(BATCH, len(windows), BATCH))
    return np.concatenate([jax.nn.sigmoid(predict(weights, batch)) for batch in batches])


def fit(mixer: Mixer, held_out: tuple[Samples, Samples], steps: int, seed: int) -> Weights:
    """Trains for `steps` batches and returns the checkpoint with the least held-out loss."""
    key = jax.random.key(seed)
    weights = initial_weights(key)
    rate = optax.warmup_cosine_decay_schedule(0, 5e-3, steps // 50, steps, 2e-5)
    optimiser = optax.contrib.muon(rate, weight_decay=0.03)
    state = optimiser.init(weights)

    @jax.jit
    def step(
        weights: Weights, state: optax.OptState, windows: Samples, labels: Samples, number: int
    ) -> tuple[Weights, optax.OptState, jax.Array]:
        def loss(weights: Weights) -> tuple[jax.Array, jax.Array]:
            odds = logits(weights, jax.numpy.asarray(windows), jax.random.fold_in(key, number))
            return optax.sigmoid_binary_cross_entropy(odds, labels).mean(), odds

        gradient, odds = jax.grad(loss, has_aux=True)(weights)
        updates, state = optimiser.update(gradient, state, weights)
        return optax.apply_updates(weights, updates), state, odds

    hard = np.empty((REMEMBERED, WINDOW), np.float32)
    hard[:] = mixer.background(REMEMBERED)
    best, least = weights, np.inf
    for number in range(1, steps + 1):
        windows, labels = mixer.batch(BATCH)
        windows[-REPLAYED:] = hard[mixer.rng.integers(REMEMBERED, size=REPLAYED)]
        windows[-REPLAYED:] *= mixer.signs(REPLAYED)
        weights, state, odds = step(weights, state, windows, labels, number)
        wrong = np.where(labels == 0, np.asarray(odds), -np.inf)[:-REPLAYED]
        hard[2 * number % REMEMBERED :][:2] = windows[np.argsort(wrong)[-2:]]

        if number % -(-steps // CHECKPOINTS) == 0 or number == steps:
            scores = probabilities(weights, held_out[0])
            loss = -np.log(np.where(held_out[1] == 1, scores, 1 - scores) + 1e-7).mean()
            print(f"step {number}: held-out loss {loss:.4f}", flush=True)
            if loss < least:
                best, least = weights, loss
    return best


def report(weights: Weights, mixer: Mixer, count: int) -> None:
    """Prints the share of each kind of held-out window that passes each threshold."""
    kinds = {
        "simulated discharges": mixer.during(mixer.discharges, count, *DISCHARGE_GAINS),
        "simulated mimics": mixer.mimicry(count, *MIMIC_GAINS),
        "background": np.zeros((count, WINDOW), np.float32),
    }
    if mixer.seizures:
        kinds["labelled seizures"] = mixer.during(mixer.seizures, count, 50, 50)
    thresholds = (0.2, 0.5, 0.7, 0.9)
    print(f"{'held-out windows above':24}", *(f"{threshold:8}" for threshold in thresholds))
    for kind, added in kinds.items():
        scores = probabilities(weights, standardise(mixer.background(count) + added))
        print(f"{kind:24}", *(f"{(scores > threshold).mean():8.2%}" for threshold in thresholds))
