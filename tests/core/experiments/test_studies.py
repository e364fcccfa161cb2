import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from benchmarks import accuracy_cases
from mnar_core import Cancelled, InputError, simulate
from mnar_core.experiments.method_race import METHODS, Matrix, ignorable_gaussian, pca_impute, race
from mnar_core.experiments.studies import PRESETS, Study, run_study
from tests.support.sample_tables import mixed_table
from tests.support.server import MNAR, free_port

SMALL = Study(n=(60,), mechanism=("mcar", "logit_z"), repeats=2, methods=("auto", "kpod"))


def test_every_method_finds_plain_clusters_in_a_mixed_table():
    frame, classes = mixed_table(0, n=150, apart=8, missing=0.04)
    scores = {score.method: score.ari for score in race(frame, pd.Series(classes), 0)}
    assert list(scores) == list(METHODS)
    assert min(scores.values()) > 0.85


def test_a_method_that_cannot_run_is_reported():
    sample = simulate(30, 12, missing_rate=0.6, random_state=0)
    (score,) = race(sample.features, sample.labels, 0, ["drop_rows"])
    assert score.ari is None
    assert score.status.startswith("failed: Only 0")


def test_the_gaussian_rival_agrees_with_scikit_learn_on_complete_data():
    frame, _ = accuracy_cases.unequal_spreads(0)
    peer = GaussianMixture(3, covariance_type="diag", n_init=10, tol=1e-6, random_state=0)
    ours = ignorable_gaussian(frame, 3, np.random.default_rng(0))
    assert adjusted_rand_score(peer.fit_predict(frame), ours) > 0.93


def test_pca_imputation_recovers_a_low_rank_table():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(100, 2)) @ rng.normal(size=(2, 10))
    frame = pd.DataFrame(truth).mask(rng.random(truth.shape) < 0.1)
    filled = (
        pca_impute(Matrix.of(frame), 2) * frame.std(ddof=0).to_numpy() + frame.mean().to_numpy()
    )
    np.testing.assert_allclose(filled, truth, atol=0.02)


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_has_distinct_samples(name):
    samples = PRESETS[name].samples()
    assert len({sample.own_seed for sample in samples}) == len(samples) >= 16


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "local.csv"
    run_study(SMALL, path, jobs=1)
    assert pd.read_csv(path)["method"].tolist() == ["bayes", "auto", "kpod"] * 4
    return path.read_bytes()


@pytest.mark.slow
def test_an_interrupted_study_resumes_on_other_workers(local, tmp_path):
    path = tmp_path / "resumed.csv"
    with pytest.raises(Cancelled):
        run_study(SMALL, path, jobs=1, progress=lambda share: share < 0.5)
    # As if the power failed in the middle of a line.
    path.write_bytes(path.read_bytes()[:-9])
    shares = []
    run_study(SMALL, path, jobs=2, progress=shares.append)
    assert len(shares) == 3
    assert path.read_bytes() == local


def test_another_file_is_never_appended_to(tmp_path):
    (tmp_path / "mine.csv").write_text("a,b\n1,2")
    with pytest.raises(InputError, match="not a study's results"):
        run_study(SMALL, tmp_path / "mine.csv")
    assert (tmp_path / "mine.csv").read_text() == "a,b\n1,2"
    with pytest.raises(InputError, match="no method named"):
        run_study(replace(SMALL, methods=["best"]), tmp_path / "new.csv")


@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_results(local, tmp_path):
    address, dask = (
        f"tcp://127.0.0.1:{(port := free_port())}",
        Path(sys.executable).with_name("dask"),
    )
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [dask, "worker", address, "--no-nanny", "--nthreads", "1", *quiet]
    commands = [[dask, "scheduler", "--port", str(port), *quiet], worker, worker]
    processes = [subprocess.Popen(command, cwd=tmp_path) for command in commands]
    try:
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            options = "--n 60 --repeats 2 --mechanism mcar --mechanism logit_z"
            options += " --method auto --method kpod"
            study = [MNAR, "study", *options.split(), "--scheduler", address, "--out", "out.csv"]
            subprocess.run(study, cwd=tmp_path, check=True, timeout=120)
            assert (
                sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert (tmp_path / "out.csv").read_bytes() == local
