"""`snls new`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from snls.errors import InputError


def new(
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write.")],
    like: Annotated[
        str,
        Option(
            "--from",
            "--like",
            metavar="NAME",
            help="A workflow; or slurm, pbs, sge, lsf or htcondor for a cluster file.",
        ),
    ] = "demo",
) -> None:
    """Write a commented study file to start from."""
    from snls.study.reader import workflows
    from snls.study.text import plain_name, unknown

    clusters = {path.stem: path for path in workflows()["demo"].parent.glob("clusters/*.toml")}
    if (source := (workflows() | clusters).get(plain_name(like))) is None:
        raise InputError(unknown("workflow", like, [*workflows(), *clusters]), "--from")
    try:
        with file.open("xb") as target:
            target.write(source.read_bytes())
    except FileExistsError:
        raise InputError(f"{file} exists already; choose another name") from None
    except OSError as error:
        raise InputError(f"can't write {file}: {error.strerror}") from None
    command = f"snls run STUDY --cluster {file}" if source.stem in clusters else f"snls run {file}"
    print(f"Wrote {file}. Edit it, then: {command}")
