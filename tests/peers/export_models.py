"""Makes the small exports in plugins/inference/tests/onnx/exports: sklearn|torch FOLDER.

The tests only read them. Making them needs skl2onnx (1.20.0) or PyTorch (2.10.0). The classifiers
are fitted to simulated features, and the nets keep their seeded first weights.
"""

import sys
from pathlib import Path

import numpy as np


def export_sklearn(folder):
    from skl2onnx import to_onnx
    from sklearn.ensemble import (
        GradientBoostingClassifier,
        RandomForestClassifier,
        RandomForestRegressor,
    )
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    x = np.random.default_rng(1).normal(0.2, 1.5, (300, 6)).astype(np.float32)
    amount = x[:, 0] + x[:, 1] * x[:, 2] / 2
    two = (amount > 0).astype(int)
    stages = np.array(["wake", "n1", "n2", "n3", "rem"])[np.digitize(amount, [-2, -0.5, 0.5, 2])]
    trees = {"n_estimators": 4, "max_depth": 3, "random_state": 1}
    constant = LogisticRegression().fit(x, two)
    constant.coef_[:] = 0
    constant.intercept_[:] = np.log(0.55 / 0.45)
    models = {
        "logistic": LogisticRegression().fit(x, two),
        "always_55": constant,
        "forest": RandomForestClassifier(**trees).fit(x, two),
        "forest_stages": RandomForestClassifier(**trees).fit(x, stages),
        "boosting": GradientBoostingClassifier(**trees).fit(x, two),
        "boosting_stages": GradientBoostingClassifier(**trees).fit(x, stages),
        "pipeline": make_pipeline(StandardScaler(), LogisticRegression()).fit(x, stages),
        "regressor": RandomForestRegressor(**trees).fit(x, amount),
    }
    for name, model in models.items():
        options = {"zipmap": False} if name == "always_55" else None
        exported = to_onnx(model, x[:1], name, options=options, target_opset={"": 17})
        (folder / f"{name}.onnx").write_bytes(exported.SerializeToString())


def export_torch(folder):
    import torch
    from torch import nn

    class Stream(nn.Module):
        def __init__(self):
            super().__init__()
            self.gru, self.head = nn.GRU(1, 5, batch_first=True), nn.Linear(5, 1)

        def forward(self, x, h):
            y, h = self.gru(x, h)
            return torch.sigmoid(self.head(y[:, -1])), h

    class Stager(nn.Module):
        def __init__(self):
            super().__init__()
            self.lstm = nn.LSTM(4, 5, batch_first=True, bidirectional=True)
            self.stages, self.depth = nn.Linear(16, 5), nn.Linear(16, 1)

        def forward(self, x, features):
            both = torch.cat([self.lstm(x)[0].mean(1), features], 1)
            return self.stages(both), self.depth(both)

    def export(name, model, inputs, outputs, open_axes):
        path = str(folder / f"{name}.onnx")
        examples = tuple(torch.zeros(shape) for shape in inputs.values())
        names = {"input_names": list(inputs), "output_names": outputs, "dynamic_axes": open_axes}
        torch.onnx.export(model.eval(), examples, path, opset_version=17, dynamo=False, **names)

    torch.manual_seed(1)
    eegnet = nn.Sequential(
        *(nn.Conv2d(1, 4, (1, 32), padding="same", bias=False), nn.BatchNorm2d(4)),
        *(nn.Conv2d(4, 8, (4, 1), groups=4, bias=False), nn.BatchNorm2d(8), nn.ELU()),
        *(nn.AvgPool2d((1, 4)), nn.Dropout(), nn.Conv2d(8, 8, (1, 8), padding="same", groups=8)),
        *(nn.Conv2d(8, 8, 1), nn.BatchNorm2d(8), nn.ELU(), nn.AvgPool2d((1, 8))),
        *(nn.Flatten(), nn.Linear(32, 3)),
    )
    export("eegnet", eegnet, {"eeg": (1, 1, 4, 128)}, ["logits"], {"eeg": {0: "batch"}})
    inputs = {"x": (1, 16, 1), "h": (1, 1, 5)}
    export("stream", Stream(), inputs, ["p", "h_next"], {"x": {1: "time"}})
    inputs = {"eeg": (1, 16, 4), "features": (1, 6)}
    open_axes = {"eeg": {0: "batch", 1: "time"}, "features": {0: "batch"}}
    export("stager", Stager(), inputs, ["stages", "depth"], open_axes)
    silent = nn.Sequential(nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(1, 1), nn.Sigmoid())
    nn.init.constant_(silent[2].bias, -9)
    export("silent", silent, {"eeg": (1, 1, 1500)}, ["p"], {"eeg": {0: "batch"}})


if __name__ == "__main__":
    {"sklearn": export_sklearn, "torch": export_torch}[sys.argv[1]](Path(sys.argv[2]))
