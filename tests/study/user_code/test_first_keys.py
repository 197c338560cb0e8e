import snls
from snls.study.user_code.fingerprint import fingerprint


def digest(**order):
    ensemble = {"t_end": 1, "taus": [0.5, 0.25], "samples": 2, "reference": {"tau": 0.125}}
    study = snls.Study(
        problem={"points": 8, "initial": "1"},
        noise={"alpha": 0},
        ensemble=ensemble,
        reductions=[{"name": "order", **order}],
    )
    return fingerprint(study).partition(":")[2]


def test_a_study_that_a_users_code_refers_to_keeps_its_digest_as_snls_gains_keys():
    assert digest() == "decffdc8f89530d2"  # as the release of store format 2 computes it
    assert digest(observable="mass") != digest()
