"""Text as a variable of a MATLAB 5 file.

SciPy gives a string's length in characters and writes it in UTF-8, so a reader that counts bytes
cuts β*rho^2 short. Here each character is one unit, which both Octave and SciPy read whole.
"""

import struct

_INT8, _INT32, _UINT32, _MATRIX, _UTF8, _UTF16, _UTF32 = 1, 5, 6, 14, 16, 17, 18
_CELL_CLASS, _CHAR_CLASS = 1, 4


def text_variable(name: str, text: str | list[str]) -> bytes:
    """Encode text as a row of characters, or a list of texts as a column of cells."""
    if isinstance(text, list):
        cells = b"".join(text_variable("", each) for each in text)
        return _matrix(name, _CELL_CLASS, (len(text), 1), cells)
    if text.isascii():
        data = _element(_UTF8, text.encode())
    elif max(map(ord, text)) < 2**16:
        data = _element(_UTF16, text.encode("utf-16", "replace")[2:])  # without its byte order mark
    else:
        data = _element(_UTF32, text.encode("utf-32", "replace")[4:])
    return _matrix(name, _CHAR_CLASS, (1 if text else 0, len(text)), data)


def _matrix(name: str, kind: int, shape: tuple[int, int], data: bytes) -> bytes:
    flags = _element(_UINT32, struct.pack("=II", kind, 0))
    sizes = _element(_INT32, struct.pack("=ii", *shape))
    return _element(_MATRIX, flags + sizes + _element(_INT8, name.encode()) + data)


def _element(kind: int, data: bytes) -> bytes:
    """Tag data in this machine's byte order, like the rest of the file, and pad to 8 bytes."""
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)
