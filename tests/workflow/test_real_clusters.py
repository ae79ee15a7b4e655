"""The paper's M67 run, and four real clusters with the defaults."""

import csv

import numpy as np
import pytest

from binfrac.config.project import CONFIG_FILE

from support import ROOT, draws_above, prepare, quiet, snakemake, summary_of

pytestmark = pytest.mark.slow


def test_the_paper_is_reproduced(data, tmp_path):
    snakemake(tmp_path, "--configfile", ROOT / CONFIG_FILE, "--config", f"data_dir={data / 'm67'}")
    with (tmp_path / "results/m67/tables/comparison.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["quantity"].startswith("f_B(q")]
    assert len(rows) == 4 * 9
    assert max(abs(float(row["difference (sigma)"])) for row in rows) < 1.5

    summary = summary_of(tmp_path, "m67")
    for model in summary["models"].values():
        assert model["binary_fraction"]["0.5"]["median"] == pytest.approx(0.258, abs=0.019)
        assert model["sampler_disagreement"] < 0.25
        assert model["ln_z_error"] <= 0.25
    (warning,) = summary["warnings"]
    assert "misses the ridge's colour" in warning
    assert "at G = 15.25" in warning


# The members include astrometric binaries, which the published list lacks.
CUT_ON_RUWE = {"membership": {"max_ruwe": 1.4}}


@pytest.mark.parametrize(
    ("file", "log_age", "settings", "q", "published"),
    [
        # Donada et al. (2023), who also cut on RUWE, and Albrow & Ulusele (2022).
        ("m48_edr3_field.csv", 8.6, {"cmd": {"extinction": 0.15}} | CUT_ON_RUWE, 0.6, 0.11),
        ("pleiades_dr3.csv", 8.0, {"cmd": {"extinction": 0.18}}, 0.6, 0.11),
        ("m67_dr3_field.csv", 9.6, {"cmd": {"extinction": 0.12}}, 0.5, 0.258),
        ("praesepe_dr3_members.txt", 8.8, {"membership": {"members_only": True}}, 0.5, None),
    ],
)
def test_a_real_cluster_needs_only_its_age(data, file, log_age, settings, q, published):
    remarks = quiet()
    sample = prepare(data / "catalogues" / file, log_age, remarks, **settings)[2]
    assert [w for w in remarks.warnings if not w.startswith("The cut on ruwe")] == []
    draws = draws_above(sample, q)
    assert draws.std() < 0.035
    if published:
        assert np.median(draws) == pytest.approx(published, abs=2 * draws.std())
