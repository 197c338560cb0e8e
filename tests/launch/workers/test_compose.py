"""docker-compose.yml without a Docker engine: its form, and its commands as local processes."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from commands import ROOT, assert_same_bits, ending_of, free_port, started

FILE = ROOT / "docker-compose.yml"


def services(**variables):
    text = re.sub(
        r"\$\{(\w+):-([^}]*)\}", lambda use: str(variables.get(use[1], use[2])), FILE.read_text()
    )
    return yaml.safe_load(text)["services"]


def test_no_service_is_root_or_published_beyond_loopback():
    assert set(services()) == {"scheduler", "worker", "runner"}
    folder = re.search("WORKDIR (.*)", (ROOT / "Dockerfile").read_text())[1]
    for service in services().values():
        assert service["user"] == "1000:1000"
        assert service["volumes"] == [f"./storage:{folder}/storage"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


def test_the_services_share_one_image_which_is_built_once():
    assert {service["image"] for service in services().values()} == {"snls:local"}
    assert [name for name, service in services().items() if "build" in service] == ["scheduler"]


@pytest.mark.cluster
def test_the_file_is_valid():
    schema = "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"
    subprocess.run([sys.executable, *schema, FILE], check=True)
    if not shutil.which("docker-compose"):
        pytest.skip("docker-compose is not installed")
    subprocess.run(["docker-compose", "--file", FILE, "config", "--quiet"], check=True)


@pytest.mark.cluster
def test_the_services_commands_run_a_study(tiny, undisturbed):
    ports = {"SNLS_PORT": free_port(), "SNLS_DASHBOARD": free_port()}
    found = services(SNLS_HOST="127.0.0.1", STUDY=tiny, **ports)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def start(name, **options):
        words = shlex.split(found[name]["command"])
        own = found[name].get("environment", {}) | {"PATH": path}
        if name == "worker":  # which is over this mark from the start
            Path("dask.yaml").write_text("distributed: {worker: {memory: {pause: 0.0001}}}")
            own["DASK_CONFIG"] = "dask.yaml"
        return started(*words, env=os.environ | own, **options)

    with ExitStack() as stack:
        for name in "scheduler", "worker", "worker":
            stack.enter_context(start(name, stdout=None, stderr=None))
        code, out, err = ending_of(stack.enter_context(start("runner")))
    assert code == 0 and "storage/tiny-report" in out, err
    assert_same_bits("storage/tiny.zarr", undisturbed)
