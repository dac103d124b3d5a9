"""Simulate a study with known exponents, analyse it, and compare with statsmodels.

    python benchmarks/study.py OUT_DIR [--animals 15] [--seed 0]

Each animal walks twice. Its true 3D points, with noise, go through `gait` and then `study`.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm

from napari_spiderpose.formats.anipose import write_pose3d
from napari_spiderpose.formats.gait import GAIT_FILE, write_gait
from napari_spiderpose.formats.table import write_table
from napari_spiderpose.gait.study.variables import Units
from napari_spiderpose.simulation.gait import Gait
from napari_spiderpose.simulation.scene import Scene, simulate
from napari_spiderpose.trial.gait import analyse_gait
from napari_spiderpose.trial.study import StudyResult, analyse_study

# Of mass. Lengths go as its cube root, and the rest follows from speed and stride length.
SPEED, STRIDE = 0.24, 0.38
EXPONENTS = {
    "speed": SPEED,
    "relative_speed": SPEED - 1 / 3,
    "stride_frequency": SPEED - STRIDE,
    "stride_length": STRIDE,
}
FPS, NOISE_MM = 250, 0.05


def walk_once(folder: Path, seed: int, mass_g: float, rng: np.random.Generator) -> None:
    """Write one trial's points and its gait."""
    effort = rng.lognormal(0, 0.15)
    stride = 0.62 * mass_g ** (STRIDE - 1 / 3) * effort**0.4 * rng.lognormal(0, 0.03)
    scene = Scene(
        seed=seed,
        size=mass_g ** (1 / 3),
        n_frames=160,
        width=4000,
        height=4000,
        capture_fps=FPS,
        speed_mm_s=200 * mass_g**SPEED * effort,
        turn_deg_s=0,
        enters_and_leaves=False,
        gait=Gait(stride, duty_factor=0.58 / effort**0.2, wave=float(np.clip(1.4 - effort, 0, 1))),
    )
    clip = simulate(scene)
    xyz = clip.xyz_mm + rng.normal(0, NOISE_MM, clip.xyz_mm.shape)
    ones = np.ones(xyz.shape[:2])
    folder.mkdir(parents=True, exist_ok=True)
    write_pose3d(folder / "truth3d.csv", clip.keypoints, xyz, 0 * ones, ones, ones)
    write_gait(folder / GAIT_FILE, analyse_gait(folder / "truth3d.csv", fps=FPS).record)


def report(result: StudyResult) -> None:
    """Print each exponent beside the truth."""
    fits = result.scaling.query("statistic == 'mean' and predictor == 'mass'").set_index("measure")
    for name, true in EXPONENTS.items():
        fit = fits.loc[name]
        verdict = "inside" if fit.b_low <= true <= fit.b_high else "OUTSIDE"
        print(f"{name:17} {true:6.3f} {verdict} {fit.b:.3f} ({fit.b_low:.3f} to {fit.b_high:.3f})")
    differences = [
        np.abs(np.subtract(ours, theirs) / np.maximum(np.abs(theirs), 1)).max()
        for ours, theirs in beside_statsmodels(result)
    ]
    print(f"{len(differences)} fits and tests differ from statsmodels by {max(differences):.1e}")


def beside_statsmodels(result: StudyResult) -> Iterator[tuple[list[float], list[float]]]:
    """Give each row of the study's statistics, and the same as statsmodels finds them."""
    column = Units("mm", "s").column
    logs = np.log(result.animals.filter(regex="speed|stride|mass|length"))
    for row in result.scaling.itertuples():
        fit = least_squares(logs[column(row.measure, row.statistic)], logs[column(row.predictor)])
        yield beside_fit(row, fit, np.exp(fit.params[0] + fit.mse_resid / 2))
    for row in result.exponents.itertuples():
        fit = least_squares(logs[column(row.measure, row.statistic)], logs["mass_g"])
        test = fit.t_test(f"x1 = {row.expected}")
        yield [row.t, row.p], [test.tvalue.item(), test.pvalue.item()]
    for row in result.regressions.itertuples():
        fit = least_squares(*(result.trials[column(name)] for name in (row.measure, row.predictor)))
        yield beside_fit(row, fit, fit.params[0])
    for row in result.phases.itertuples():
        angles = 2 * np.pi * result.trials[f"phase_{row.pair}"]
        fit = least_squares(result.trials["speed_mm_s"], np.cos(angles), np.sin(angles))
        yield [row.speed_r2], [fit.rsquared]


def least_squares(y: pd.Series, *predictors: pd.Series) -> Any:
    """Fit with statsmodels."""
    return sm.OLS(y.to_numpy(), sm.add_constant(np.column_stack(predictors)), missing="drop").fit()


def beside_fit(row: Any, fit: Any, a: float) -> tuple[list[float], list[float]]:
    """Pair a row's coefficients, interval, r² and p with those of statsmodels."""
    theirs = [a, fit.params[1], *fit.conf_int()[1], fit.rsquared, fit.f_pvalue]
    return [row.a, row.b, row.b_low, row.b_high, row.r2, row.p], theirs


def main() -> None:
    """Simulate, analyse and compare."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--animals", type=int, default=15)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, rows, trials = np.random.default_rng(options.seed), [], options.out / "simulated spiders"
    for number, mass_g in enumerate(np.exp(rng.uniform(-1.4, 0.9, options.animals)).round(3), 1):
        for run in (1, 2):
            rows.append((f"s{number}_run{run}", f"s{number}", mass_g))
            walk_once(trials / rows[-1][0], 1000 * options.seed + len(rows), mass_g, rng)
    write_table(trials / "trials.csv", ["name", "animal", "mass_g"], rows)
    report(analyse_study(trials, out=options.out / "study", overwrite=True))


if __name__ == "__main__":
    main()
