"""What systems and tools leave in a folder unasked. A folder with nothing else is empty."""

import re
from collections.abc import Iterable

_STRAY_NAMES = re.compile(
    "|".join(
        [
            r"\.DS_Store|\._.*|Icon\r|\.(Spotlight-V100|fseventsd|TemporaryItems)",  # macOS
            r"Thumbs\.db|desktop\.ini|\$RECYCLE\.BIN|System Volume Information",  # Windows
            r"lost\+found|\.directory|\.Trash(es|-\d+)?",  # Linux
            r"\.nfs[0-9a-f]+|\.snapshots?|\.zfs|@eaDir",  # file servers
            r"\.gitkeep|\.keep|\.gitignore|\.ipynb_checkpoints",
        ]
    ),
    re.IGNORECASE,
)


def without_stray_files(names: Iterable[str]) -> list[str]:
    return [name for name in names if not _STRAY_NAMES.fullmatch(name)]
