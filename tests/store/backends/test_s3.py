"""Against moto's S3 server, on loopback."""

import os
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from subprocess import DEVNULL

import pytest

import snls
from commands import (
    SNLS,
    assert_same_bits,
    command,
    done_count,
    free_port,
    is_listening,
    started,
    succeed,
    wait_until,
)
from known_means import KNOWN
from known_probabilities import RARE
from snls.store.backends.files import files_at

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module", autouse=True)
def s3():
    import s3fs  # here, so that the other tests don't need it

    port = free_port()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    server = sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port
    with pytest.MonkeyPatch.context() as patch, started(*server, stdout=DEVNULL, stderr=DEVNULL):
        for name, value in settings.items():
            patch.setenv(name, value)
        wait_until(lambda: is_listening(port))
        files = s3fs.S3FileSystem(use_listings_cache=False)
        files.mkdir("results")
        yield files


def test_run_extend_verify_repair_and_report(s3, tiny, undisturbed):
    url = "s3://results/studies/tiny.zarr"
    succeed("run", tiny, "--store", url, "--samples", 6, "--paths-per-task", 4, "--no-report")
    succeed("run", tiny, "--store", url)
    assert os.listdir() == ["tiny-report"] and Path("tiny-report/mass.png").exists()
    assert_same_bits(snls.open(url), undisturbed)

    s3.pipe(f"{url}/mass/c/0/0/1/0", b"torn")
    assert command("verify", url).code == 1
    assert "Repaired: 4 samples" in succeed("verify", url, "--repair")
    assert_same_bits(url, undisturbed)


def test_a_killed_run_resumes(many, gate):
    gate.hold_at(80)
    words = "run", many, "--store", "s3://results/many.zarr", "--paths-per-task", 8, "--no-report"
    with started(*SNLS, *words, "--workers", 2):
        wait_until(lambda: done_count("s3://results/many.zarr"), pause=0.2)
    assert done_count("s3://results/many.zarr") < 160
    gate.open()
    succeed(*words)
    assert_same_bits("s3://results/many.zarr", many.with_suffix(".zarr"))


def test_a_rare_event_finds_its_trees_again(s3):
    known, place = RARE["dispersion"], "s3://results/rare.zarr"
    first = snls.rare(known.study, "spread > 0.7", False, 0.3, store=place, workers=1)
    before = s3.find("results/rare.zarr", detail=True)
    assert snls.rare(known.study, "spread > 0.7", False, 0.3, store=place).equals(first)
    assert s3.find("results/rare.zarr", detail=True) == before
    assert snls.open(place).equals(first) and "bit for bit" in snls.replay(place, 0).attrs["replay"]


def test_an_estimate_finds_its_levels_again(s3):
    known = KNOWN["undamped: no bias in the step"]
    options = {"tolerance": 0.3, "store": "s3://results/levels", "workers": 1}
    first = snls.estimate(known.study, **options)
    assert first["converged"] and first["low"] <= known.mean <= first["high"]
    before = s3.find("results/levels", detail=True)
    assert snls.estimate(known.study, **options).equals(first)
    assert s3.find("results/levels", detail=True) == before


def test_other_objects_and_absent_buckets_are_refused(s3, tiny):
    s3.pipe("results/notes/a.txt", b"mine")
    for url in "s3://results/notes", "s3://results/notes/a.txt", "s3://absent/tiny.zarr":
        code, _, err = command("run", tiny, "--store", url)
        assert code == 2 and url in err
    assert s3.find("results/notes") == ["results/notes/a.txt"]


@pytest.mark.parametrize("name", ["run::2", "r*[1]?#%41 ~"])
def test_an_empty_folder_of_any_name_takes_a_store_that_notices_a_loss(s3, tiny, undisturbed, name):
    url = f"s3://results/{name}"
    s3.call_s3("put_object", Bucket="results", Key=f"{name}/", Body=b"")
    words = "run", tiny, "--store", url, "--paths-per-task", 4, "--no-report", "--workers", 1
    succeed(*words)
    files_at(url).delete("mass/c/0/0/1/0")
    code, out, _ = command("status", url)
    assert code == 1 and "6 of 10" in out
    succeed(*words)
    assert_same_bits(snls.open(url), undisturbed)


def test_a_name_that_s3fs_would_cut_is_refused():
    code, _, err = command("status", "s3://results/a?versionId=1")
    assert code == 2 and "?versionId=" in err


@pytest.mark.parametrize(
    ("answers", "rival", "kept"),
    [
        ([(412, "PreconditionFailed")], b"theirs", b"theirs"),
        ([(409, "ConditionalRequestConflict")], b"theirs", b"theirs"),
        ([(409, "ConditionalRequestConflict")] * 2, None, b"ours"),
        ([(403, "AccessDenied")], None, None),
    ],
)
def test_a_race_for_the_claim(answers, rival, kept):
    """moto never gives these answers, so a server of one object does."""
    import s3fs

    held, answers = [rival], list(answers)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"  # the client waits for a 100 Continue

        def do_PUT(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            if answers:
                return self.refuse(*answers.pop())
            held[0] = b"ours"
            return self.answer(200, b"")

        def do_GET(self):
            return self.answer(200, held[0]) if held[0] else self.refuse(404, "NoSuchKey")

        do_HEAD = do_GET

        def refuse(self, status, code):
            self.answer(status, f"<Error><Code>{code}</Code><Message>no</Message></Error>".encode())

        def answer(self, status, body):
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        files = files_at("s3://results/raced.zarr")
        files._s3 = s3fs.S3FileSystem(endpoint_url=f"http://127.0.0.1:{server.server_port}")
        try:
            if kept:
                files.create({"claim": b"ours"})
            else:
                with pytest.raises(PermissionError):
                    files.create({"claim": b"ours"})
            assert files.read("claim") == kept
        finally:
            server.shutdown()


@pytest.mark.parametrize(("status", "code"), [(400, "ExpiredToken"), (403, "InvalidAccessKeyId")])
def test_refused_credentials_are_never_a_missing_file(status, code):
    import s3fs

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status)
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(
                    f"<Error><Code>{code}</Code><Message>no</Message></Error>".encode()
                )

        do_HEAD = do_DELETE = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        files = files_at("s3://results/expired.zarr")
        files._s3 = s3fs.S3FileSystem(endpoint_url=f"http://127.0.0.1:{server.server_port}")
        try:
            for ask in files.has, files.read, files.names, files.keys_under, files.delete:
                with pytest.raises(OSError) as caught:
                    ask("mass/c/0")
                assert not isinstance(caught.value, FileNotFoundError)
                assert "credentials" in str(caught.value), ask
        finally:
            server.shutdown()
