"""What every table of the configuration shares."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Probability = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


def suggestion(word: str, known: Iterable[str]) -> str:
    """` Did you mean "x"?`, or nothing where no known word is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""


def unknown(where: str, what: str, name: str, known: Iterable[str]) -> str:
    """The problem of a reference to something that is not declared."""
    return f'{where}: there is no {what} "{name}".{suggestion(name, known) or " Declare it, or mend the name."}'


def repeated(table: str, names: Iterable[Hashable]) -> Iterator[str]:
    """A problem for each name that a list declares twice."""
    for name, count in Counter(names).items():
        if count > 1:
            yield f'[[{table}]] "{name}" is declared {count} times. Keep one, or rename the others.'


class Section(BaseModel):
    """A table of marginwatch.toml. Docstrings under its fields reach editors through the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        fields = cls.__pydantic_fields__
        if isinstance(table, dict) and not table.keys() <= fields.keys():
            keys = [field.alias or name for name, field in fields.items()]
            if strangers := sorted(table.keys() - fields.keys() - set(keys)):
                listing = f" The keys here are: {', '.join(keys)}."
                raise ValueError(" ".join(f'unknown key "{k}".{suggestion(k, keys) or listing}' for k in strangers))
        return table
