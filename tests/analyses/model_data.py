"""The simulated data that R's recorded answers are for. Run, it prints them as CSV."""

import math
import random
from pathlib import Path

import pandas as pd
import pytest


def from_r(case, measure):
    answers = pd.read_csv(Path(__file__).parent / "r" / "answers.csv")
    return answers.query("case == @case and measure == @measure")["value"].tolist()


def like_r(case, *measures):
    return pytest.approx([value for each in measures for value in from_r(case, each)], rel=1e-7)


def model_data():
    # Python promises that random() gives the same numbers in every version.
    draw = random.Random(4).random
    rows = []
    for number in range(900):
        x, group, flag = round(20 + 60 * draw(), 1), "abc"[int(3 * draw())], int(draw() < 0.4)
        hazard = 0.01 * math.exp(0.02 * (x - 50) + 0.4 * flag + 0.3 * "abc".index(group))
        times = [
            math.ceil(-math.log(draw()) / rate) for rate in (hazard, 0.01 + 0.01 * flag, 0.015)
        ]
        stop = min(*times, 40)
        event = int(times[0] == stop)
        rows.append(
            {
                **{"x": x, "group": group, "flag": flag, "stop": stop, "event": event},
                "rival": int(not event and times[1] == stop),
                "start": int(draw() * stop) if draw() < 0.5 else 0,
                "site": f"s{int(4 * draw())}",
                "weight": round(0.5 + 3 * draw(), 2),
                "family": f"f{number * 7 % 300}",
            }
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    print(model_data().to_csv(index=False))
