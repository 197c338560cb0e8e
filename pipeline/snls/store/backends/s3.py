"""A store's files on S3."""

import errno
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

from snls.errors import InputError
from snls.store.backends.stray_files import without_stray_files

# What a conditional put gets if another is under way (409), or came first (412).
_RACE_STATUSES = 409, 412
# An expired token gets 400, and in the answer to a HEAD that says only "Bad Request".
_REFUSAL_STATUSES = 400, 403
_RACE_PAUSES = 0.1, 0.2, 0.5, 1, 2, 4


class Bucket:
    """Credentials and the endpoint come from the usual AWS variables and files."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        if "?versionId=" in url:  # s3fs would cut every key there
            raise InputError(f"a store's URL can't hold '?versionId=', as {url} does")
        try:
            import s3fs
        except ImportError:
            raise InputError("an s3:// store needs s3fs: install snls's `s3` extra") from None
        self._s3 = s3fs.S3FileSystem(use_listings_cache=False)

    def begin(self) -> None:
        pass

    def names(self, key: str = "") -> list[str]:
        url = f"{self.url}/{key}".rstrip("/")
        try:
            paths = self._call("ls", url)
        except FileNotFoundError:
            return []
        # A console's "Create folder" makes an object whose key is the prefix itself.
        itself = url.removeprefix("s3://") + "/"
        names = (path.rstrip("/").rpartition("/")[2] for path in paths if path != itself)
        return without_stray_files(names)

    def keys_under(self, key: str) -> Iterator[str]:
        """Yield the key of every file under `key`, at any depth. One request lists a thousand."""
        root = self.url.removeprefix("s3://") + "/"
        return (path.removeprefix(root) for path in self._call("find", f"{self.url}/{key}"))

    def has(self, key: str) -> bool:
        """Whether the file exists. s3fs's `isfile` would take an expired token for a no."""
        try:
            return self._call("info", f"{self.url}/{key}")["type"] == "file"
        except FileNotFoundError:
            return False

    def read(self, key: str) -> bytes | None:
        try:
            return self._call("cat_file", f"{self.url}/{key}")
        except FileNotFoundError:
            return None

    def read_each(self, keys: Iterable[str]) -> Iterator[bytes | None]:
        keys = iter(keys)
        with ThreadPoolExecutor(16) as pool:
            while some := list(islice(keys, 32)):
                yield from pool.map(self.read, some)

    def write(self, contents: dict[str, bytes]) -> None:
        self._call("pipe", {f"{self.url}/{key}": content for key, content in contents.items()})

    def create(self, contents: dict[str, bytes]) -> None:
        """Write each file unless it exists. Of several writers at once, one wins."""
        for key, content in contents.items():
            self._create(key, content)

    def _create(self, key: str, content: bytes) -> None:
        for pause in _RACE_PAUSES:
            try:
                self._call("pipe_file", f"{self.url}/{key}", content, mode="create")
                return
            except OSError as error:
                if not _is_race(error):
                    raise
            if self.read(key) is not None:
                return
            time.sleep(pause)  # the other put may yet fail
        raise OSError(f"S3 keeps reporting another writer of {key}, which never appears")

    def delete(self, key: str) -> None:
        self._call("rm_file", f"{self.url}/{key}")

    def free_bytes(self) -> float:
        return float("inf")

    def free_files(self) -> float:
        return float("inf")

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            return getattr(self._s3, method)(*arguments, **options)
        except (BotoCoreError, ClientError) as error:  # no valid credentials, or no connection
            raise OSError(str(error)) from error
        except OSError as error:
            if _status(error) not in _REFUSAL_STATUSES:
                raise
            reason = (
                f"{error.strerror or error}; see that the AWS credentials are right and current"
            )
            raise PermissionError(errno.EACCES, reason) from error


def _is_race(error: OSError) -> bool:
    return isinstance(error, FileExistsError) or _status(error) in _RACE_STATUSES


def _status(error: OSError) -> int | None:
    response = getattr(error.__cause__, "response", None) or {}
    return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
