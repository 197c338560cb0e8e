"""What runs on a worker."""

import errno
import hashlib
import pickle
import socket
import threading
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

import cloudpickle

import snls
from snls.errors import InputError, RunError
from snls.store.blocks import BlockWriter, is_visible
from snls.store.store import Store
from snls.study.fingerprint import user_modules
from snls.study.study import Study

_thread = threading.local()  # a simulator's scratch space belongs to one thread


class Target(NamedTuple):
    """What a worker must have and see."""

    release: str
    url: str
    store_id: str
    block: int
    version: int

    @classmethod
    def of(cls, store: Store) -> Self:
        return cls(
            release(), store.files.url, store.attributes["store_id"], store.block, store.version
        )


class Outcome(NamedTuple):
    was_done: bool = False  # by another run, or by a worker that was left over
    failure: str = ""
    may_pass: bool = False  # whether trying again could help


@cache
def release() -> str:
    """The version, with a digest of the source: two checkouts can share a version."""
    digest = hashlib.sha256()
    for stage in "study", "model", "kernels", "paths", "store", "launch":
        for source in sorted((Path(snls.__file__).parent / stage).glob("*.py")):
            digest.update(source.read_text("utf-8").encode())
    return f"{snls.__version__} ({digest.hexdigest()[:8]})"


def pack(study: Study) -> bytes:
    """The user's own modules travel with the study, since workers may not have them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in user_modules(study) if module.__name__ not in registered]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(study)
    except Exception as error:
        raise InputError(f"the study's Python code can't be sent to workers: {error}") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def inspect_worker(wanted: str, url: str, store_id: str) -> str:
    """Why this worker can't take part; empty if it can. Every release must keep this signature."""
    if release() != wanted:
        return f"has snls {release()}, not {wanted}"
    for pause in 0, 1, 2:  # a network file system may take a moment to show a new folder
        time.sleep(pause)
        try:
            if is_visible(url, store_id):
                return ""
        except (OSError, InputError) as error:
            return f"can't see the store at {url}: {error}"
    return f"can't see the store at {url}; use a shared file system, or an s3:// store"


def run_block(target: Target, study: bytes, index: int) -> Outcome:
    try:
        if getattr(_thread, "target", None) != target:
            if reason := inspect_worker(target.release, target.url, target.store_id):
                raise RunError(reason)
            _set_up(target, pickle.loads(study))
        writer: BlockWriter = _thread.writer
        if writer.is_done(index):
            return Outcome(was_done=True)
        writer.write(index, _thread.simulator(writer.samples(index)))
    except RunError as error:
        return Outcome(failure=f"{_this_worker()} {error}")
    except OSError as error:
        reason = f"{_this_worker()} can't write to {target.url}: {error.strerror or error}"
        return Outcome(failure=reason, may_pass=error.errno not in (errno.ENOSPC, errno.EDQUOT))
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return Outcome(failure=f"the task from sample {index * target.block} on failed: {cause}")
    return Outcome()


def _set_up(target: Target, study: Study) -> None:
    from snls.paths.simulator import Simulator  # only workers need the compiler

    _thread.target = None
    _thread.writer = BlockWriter(target.url, target.store_id, study, target.block, target.version)
    _thread.simulator = Simulator(study)
    _thread.target = target


def _this_worker() -> str:
    from distributed import get_worker

    return f"the worker {get_worker().address} on {socket.gethostname()}"
