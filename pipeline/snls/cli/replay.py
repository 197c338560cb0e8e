"""`snls replay` and `snls export`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from snls.cli import arguments
from snls.cli.arguments import Store
from snls.cli.terminal import printable
from snls.errors import InputError, warn

if TYPE_CHECKING:
    from pathlib import Path

    import xarray as xr

Choices = Annotated[
    list[str] | None,
    Option("--sel", metavar="DIM=VALUES", help="As in alpha=2 or time=0..1; repeatable."),
]
Variables = Annotated[
    list[str] | None, Option(metavar="LIST", help="For a data file, as in mass,u. [default: all]")
]

_PICTURE_ROWS = 512


def replay(
    store: Store,
    sample: Annotated[str, Option(metavar="N|worst", help="worst has the largest error.")],
    scheme: Annotated[
        str | None, Option(metavar="NAME", help="[default: the first, or the worst]")
    ] = None,
    tau: Annotated[
        str | None, Option("--tau", metavar="TAU", help="[default: the finest, or the worst]")
    ] = None,
    save_every: Annotated[str | None, Option(metavar="TIME", help="Any multiple of τ.")] = None,
    choices: Choices = None,
    out: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A figure (.png, .pdf, .svg), an animation (.gif, .mp4) or data (.nc, .mat, "
            ".npz, .csv).",
        ),
    ] = None,
    variables: Variables = None,
    no_check: Annotated[
        bool, Option("--no-check", help="Only warn if the path differs from the store's.")
    ] = False,
) -> None:
    """Compute one path of a store again, to draw or save its solution."""
    from snls.export import export as exporting
    from snls.export import path_files
    from snls.export.destination import checked_destination
    from snls.replaying.replay import Replay
    from snls.report.figures.fields import caption

    suffixes = (*path_files.FIGURES, *path_files.ANIMATIONS, *exporting.SUFFIXES)
    file = None if out is None else checked_destination(out, suffixes, store)
    suffix = file.suffix.lower() if file else ""
    names = arguments.items(variables or [])
    if names and suffix not in exporting.SUFFIXES:
        raise InputError(f"needs an --out of {', '.join(exporting.SUFFIXES)}", "--variables")
    wanted, within, axes = _split_choices(store, choices or [])
    wanted |= {key: text for key, text in [("scheme", scheme), ("tau", tau)] if text is not None}
    frames = path_files.MOST_FRAMES if suffix in path_files.ANIMATIONS else 0
    if suffix in path_files.FIGURES and axes == 1:
        frames = _PICTURE_ROWS
    planned = Replay(store, sample, wanted, save_every, frames=frames)
    blank = arguments.selection(planned.blank(), within)
    if file and suffix in exporting.SUFFIXES:
        names = list(map(str, exporting.contents(blank, file, names).data_vars))
    elif file:
        path_files.check_drawable(blank, file)

    path = planned.compute(check=not no_check)
    print(printable(f"Path:   {' '.join(caption(path).splitlines())}"))
    print(printable(f"Check:  {path.attrs['replay']}\n{_outcome(path)}"), flush=True)
    if file is None:
        print("To draw or save it, add --out path.png, path.gif or path.nc")
        return
    path = arguments.selection(path, within)
    if suffix in path_files.FIGURES:
        path_files.write_figure(path, file)
    elif suffix in path_files.ANIMATIONS:
        path_files.write_animation(path, file)
    else:
        exporting.export(path[names], file)
    print(printable(f"Wrote:  {_written(file)}"))


def export(
    store: Store,
    file: Annotated[str, Argument(metavar="FILE", help="Ends in .nc, .mat, .npz or .csv.")],
    choices: Choices = None,
    variables: Variables = None,
) -> None:
    """Write a store's done samples for another program."""
    from snls.export import export as exporting
    from snls.export.destination import checked_destination
    from snls.store.dataset import snapshot

    path = checked_destination(file, exporting.SUFFIXES, store)
    whole = snapshot(store)
    selected = arguments.selection(whole, choices or [])
    dataset = exporting.contents(selected, path, arguments.items(variables or []))
    averages = [str(name) for name in dataset if str(name).endswith(("_mean", "_variance"))]
    averages = [name for name in averages if "sample" not in dataset[name].dims]
    if averages and selected.sizes["sample"] < whole.sizes["sample"]:
        warn(f"--sel sample leaves {', '.join(averages)} as they are, over all samples")
    exporting.export(dataset, path)
    sizes = ", ".join(f"{name} {size:,}" for name, size in dataset.sizes.items())
    print(printable(f"Variables:  {', '.join(map(str, dataset.data_vars))}"))
    print(printable(f"Dimensions: {sizes or 'none'}\nWrote:      {_written(path)}"))


def _split_choices(store: str, choices: list[str]) -> tuple[dict[str, Any], list[str], int]:
    """The labels that pick a path, the choices within that path, and the number of its axes."""
    from snls.reductions.reading.description import record_of
    from snls.store.dataset import snapshot
    from snls.study.sweeps import dimensions

    dataset = snapshot(store)
    record = record_of(dataset)
    picking = [*dimensions(dict(record["sweep"])), "scheme", "tau"]
    wanted, within = {}, []
    for choice in choices:
        if (name := choice.partition("=")[0].strip()) in picking:
            dataset = arguments.selection(dataset, [choice])
            wanted[name] = dataset[name].values.tolist()
        elif name == "sample":
            raise InputError("choose the sample with --sample", "--sel")
        else:
            within.append(choice)
    return wanted, within, len(record["problem"]["points"])


def _outcome(path: "xr.Dataset") -> str:
    mass = path["mass"].values
    lines = [f"Mass:   {mass[0]:.6g} at first, {mass[-1]:.6g} at the end"]
    if "error" in path:
        last, largest = (path[name].values[-1] for name in ("error", "max_error"))
        lines.append(f"Error:  {last:.4g} at the end, {largest:.4g} at most")
    endings = {"blowup_time": "it blew up", "unconverged_time": "a step did not converge"}
    endings["undefined_time"] = "a formula left its domain"
    endings["reference_blowup_time"] = "its reference blew up"
    for name, event in endings.items():
        if name in path.data_vars and not path[name].ndim and path[name] < float("inf"):
            lines.append(f"Ended:  {event} at t = {path[name].item():.6g}")
    return "\n".join(lines)


def _written(file: "Path") -> str:
    from snls.export.export import description_of
    from snls.launch.memory import readable_bytes

    beside = f", with its study in {description_of(file)}" if file.suffix.lower() == ".csv" else ""
    return f"{file} ({readable_bytes(file.stat().st_size)}){beside}"
