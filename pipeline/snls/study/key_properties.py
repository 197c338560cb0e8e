"""What a key of a study declares about itself, and the help that is written from it."""

import inspect
import textwrap
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from snls.study.values import Validated

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

Home = Literal[
    "", "number", "position", "displacement", "wave number", "wave number of the convolution"
]


@dataclass(frozen=True, eq=False)
class Key:
    """An entry of the catalogue in `tables.py`. Each default is the one that can do no harm."""

    meaning: str
    _: KW_ONLY
    default: str = ""  # in words, where the default value itself doesn't tell

    # How a store treats it.
    is_identity: bool = True  # a store refuses a study that has another value
    if_unwritten: Any = None  # its value for a store that is older than the key
    is_unordered: bool = False  # a list whose order makes no difference
    is_stored: bool = True  # its values on the grid are kept, if it has any

    # What it takes.
    # Of a key with a value for each component: whether that is a number, or what it varies over.
    home: Home = ""
    has_formulas: bool = False  # it holds formulas, though it has no home
    # What its formula sees of the run. "rho" includes rho1, rho2, …, and "u" includes u1, u2, ….
    # "components" is u1, u2, … alone, and only where there are several.
    varies_with: tuple[Literal["u", "components", "rho", "derivatives", "integrals", "t"], ...] = ()
    may_be_random: bool = False  # it may differ from sample to sample
    is_real: bool = False  # so no hint may suggest a complex formula
    is_list: bool = False  # so "a, b" in one pair of quotes is a slip
    is_zero_beyond_grid: bool = False  # an array over modes is padded for a finer grid
    can_be_swept: bool = False


class _HidesPydantic(ModelMetaclass):
    def __dir__(cls) -> list[str]:
        """Keep pydantic's members, which fill pages, out of `help` and of completions."""
        inherited = set(dir(Validated))
        return [name for name in super().__dir__() if name not in inherited]


class PublicTable(Validated, metaclass=_HidesPydantic):
    """A table that users see, and each of whose fields has a `Key`."""


_Table = TypeVar("_Table", bound=PublicTable)


def keys_of(table: type[PublicTable]) -> dict[str, Key]:
    """The entry of each of a table's keys, by name."""
    keys = {}
    for name, field in table.model_fields.items():
        entries = [each for each in field.metadata if isinstance(each, Key)]
        if not entries:
            raise TypeError(f"{table.__name__}.{name} needs a Key(…) in its Annotated[…]")
        keys[name] = entries[0]
    return keys


def explaining_its_keys(table: type[_Table]) -> type[_Table]:
    """Give a table a plain signature, and put its keys into its docstring, before `Raises:`."""
    lines, parameters = ["Args:"], []
    for name, key in keys_of(table).items():
        field = table.model_fields[name]
        text = f"{name}: {key.meaning} {_default_in_words(key, field)}"
        lines += textwrap.wrap(text, 88, initial_indent=" " * 4, subsequent_indent=" " * 8)
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_shown_default(field))
        )
    text, arguments = inspect.cleandoc(table.__doc__ or ""), "\n".join(lines)
    table.__doc__ = text.replace("Raises:", f"{arguments}\n\nRaises:", 1)
    table.__signature__ = inspect.Signature(parameters)
    return table


def _default_in_words(key: Key, field: FieldInfo) -> str:
    if field.is_required():
        return "Required."
    if key.default:
        return f"Default: {key.default}."
    if isinstance(field.default, str | int | float) and field.default != "":
        return f"Default: {field.default!r}."
    return ""


class _Elided:
    """Stands in a signature for a default that takes words to give."""

    def __repr__(self) -> str:
        return "..."


def _shown_default(field: FieldInfo) -> object:
    if field.is_required():
        return inspect.Parameter.empty
    if field.default_factory or isinstance(field.default, Validated):
        return _Elided()
    return field.default
