"""TLS keys made for one run. Dask's ports run any code that they are sent."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from snls.errors import InputError

_REMEDY = "choose another folder with a cluster file's shared_temp_directory, or else with TMPDIR"


@dataclass(frozen=True)
class Keys:
    """One key serves every role, and its certificate is the only one that they trust."""

    folder: Path

    @property
    def key(self) -> Path:
        return self.folder / "key.pem"

    @property
    def certificate(self) -> Path:
        return self.folder / "certificate.pem"

    def security(self) -> Any:
        from distributed import Security

        files = {"tls_ca_file": str(self.certificate)}
        for role in "client", "scheduler", "worker":
            files[f"tls_{role}_key"] = str(self.key)
            files[f"tls_{role}_cert"] = str(self.certificate)
        return Security(require_encryption=True, **files)


def tls_is_wanted() -> bool:
    setting = os.environ.get("SNLS_TLS") or "on"
    if setting.lower() not in ("on", "off"):
        raise InputError(f"expected on or off, not {setting!r}", "SNLS_TLS")
    return setting.lower() == "on"


@contextmanager
def run_keys(parent: Path) -> Iterator[Keys]:
    """Make keys for one run, in a new folder inside `parent` that only the user can enter."""
    with ExitStack() as stack:
        try:
            parent.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=".snls-keys-", dir=parent)).absolute()
        except OSError as error:
            reason = f"can't keep the run's keys in {parent}: {error.strerror}; {_REMEDY}"
            raise InputError(reason) from None
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        if os.name == "posix":
            if folder.stat().st_mode & 0o077:
                reason = f"the file system of {parent} lets others read the run's keys; {_REMEDY}"
                raise InputError(reason)
            stack.enter_context(_removed_if_killed(folder))
        keys = Keys(folder)
        _generate(keys)
        yield keys


@contextmanager
def _removed_if_killed(folder: Path) -> Iterator[None]:
    """Start a shell that removes the folder if this process dies, which closes its pipe."""
    with subprocess.Popen(
        ["/bin/sh", "-c", 'read -r _; command -p rm -rf -- "$0"', folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as shell:
        try:
            yield
        finally:
            shell.kill()  # a fork of this process may hold the pipe open


def _generate(keys: Keys) -> None:
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())  # far quicker to make and to load than RSA's
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "snls")])
    now = datetime.now(UTC)
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=1),  # a node's clock may be behind
        not_valid_after=now + timedelta(days=3650),
    ).sign(key, hashes.SHA256())
    pem, layout = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    keys.certificate.write_bytes(certificate.public_bytes(pem))
    keys.key.touch(mode=0o600)
    keys.key.write_bytes(key.private_bytes(pem, layout, serialization.NoEncryption()))
