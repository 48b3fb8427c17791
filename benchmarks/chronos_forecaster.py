"""Chronos-2 behind a pipe. `benchmarks.chronos_peer` runs this under Chronos's own Python.

Each line is JSON. It asks for one day's quantiles, and gets one line back.
"""

import json
import sys
import time

import numpy as np
import torch
from chronos import Chronos2Pipeline


def main() -> None:
    torch.set_num_threads(1)  # idle threads would count as CPU time
    pipeline = Chronos2Pipeline.from_pretrained(sys.argv[1], device_map="cpu")
    for asked in map(json.loads, sys.stdin):
        past_kw = np.array(asked["past_kw"])
        weather = {name: np.array(values) for name, values in asked["weather"].items()}
        task = {
            "target": past_kw,
            "past_covariates": {name: values[: len(past_kw)] for name, values in weather.items()},
            "future_covariates": {name: values[len(past_kw) :] for name, values in weather.items()},
        }
        began_s = time.process_time()
        [quantiles_kw], _ = pipeline.predict_quantiles(
            [task], prediction_length=asked["slots"], quantile_levels=asked["levels"]
        )
        answer = {"cpu_s": time.process_time() - began_s, "quantiles_kw": quantiles_kw[0].T.tolist()}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
