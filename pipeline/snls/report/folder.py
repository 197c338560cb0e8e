"""Writing a report's files, without harm to the user's."""

from pathlib import Path

from snls.errors import InputError, RunError

_MARK = b'<meta name="generator" content="snls">'


def save(files: dict[str, bytes], folder: Path) -> Path:
    """Write a report's files, unless they would replace the user's. Return the page's path."""
    try:
        # A study.toml that snls did not write may be the user's only copy.
        page = folder / "index.html"
        if not (page.exists() and _MARK in page.read_bytes()[:500]):
            for name in (name for name in files if (folder / name).exists()):
                raise InputError(
                    f"{folder} is no report, yet holds a {name}; choose another folder"
                )
        folder.mkdir(parents=True, exist_ok=True)
        for name in sorted(files, key=lambda name: name != "index.html"):
            (folder / name).write_bytes(files[name])
    except OSError as error:
        raise RunError(f"can't write the report to {folder}: {error.strerror}") from None
    return page
