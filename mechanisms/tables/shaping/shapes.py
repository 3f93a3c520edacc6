"""What a table can hold for a request model. It is all read from the model's JSON Schema."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

from pydantic import BaseModel

from mechanisms.tables.table import TABLE_FIELDS, folded

ITEM_NAMES = ("item", "keyword", "query", "auction")
VALUE_NAMES = ("value", "bid value", "bid")
_LABELS = ("segment", "day")
_RATIOS = ("roi", "quality", "qualities")  # Rates that may pass 1.

Kind = Literal["text", "number", "time", "keyed", "list", "object", "nested"]
Role = Literal["own", "whole", "wide", "member", "item", "value", "entry", "listed", "sample", "time", "label"]


@dataclass(frozen=True)
class Part:
    """A field's type. A `list` holds ids, and `keyed` numbers by id, unless they have the `members` of objects."""

    kind: Kind
    required: bool = False
    rate: bool = False
    members: dict[str, "Part"] = dataclasses.field(default_factory=dict)

    @property
    def is_scalar(self) -> bool:
        return self.kind in ("text", "number")


@dataclass(frozen=True)
class Meaning:
    """What a column gives to `field`.

    | Role | The column holds |
    | own | the field, one number or text |
    | whole | the field, as a frame's lists or objects |
    | wide | the number at `key`, as `values.shoes` does |
    | member | `key` of an object, as `prior.mean` or `groups.video.weight` does |
    | item, value | in a long sheet, an item's id and the value for it |
    | entry | in a long sheet, `key` of one of her ads |
    | listed | in a long sheet, one of a list of ids that are no items, such as her `labels` |
    | sample | in a long sheet, one of a prior's `samples` |
    | time | in a long sheet or in `queries`, when the row's item arrived |
    | label | in a long sheet, the `segment` or `day` of the row's item |
    """

    field: str
    role: Role
    key: str = ""
    part: Part = dataclasses.field(default=Part("text"), compare=False)

    @property
    def name(self) -> str:
        if self.role in ("item", "value", "sample"):
            return self.role
        return f"{self.field}.{self.key}" if self.key else self.field


TIME = Meaning("time", "time", part=Part("time"))


@dataclass(frozen=True, eq=False)
class Shape:
    """The objects of one of a request's lists."""

    table: str
    parts: dict[str, Part]
    has_arrivals: bool
    """These are bidders, and the items that they value arrive in some order."""
    item_fields: Collection[str] = ()
    """The fields of those items."""

    @cached_property
    def names(self) -> dict[str, Meaning]:
        """The usual names of columns. Where two fields could claim a name, the object's own field has it."""
        names = {name: Meaning(name, "own", part=part) for name, part in self.parts.items() if part.is_scalar}
        for name, part in sorted(self.parts.items(), key=lambda pair: pair[0] != "values"):
            for other, meaning in _spread(name, part):
                names.setdefault(other, meaning)
        names |= {"time": TIME} if self.has_arrivals else {}
        return names | {name: Meaning(name, "label") for name in _LABELS if name in self.item_fields}

    @cached_property
    def _by_spelling(self) -> dict[str, Meaning]:
        ids = ITEM_NAMES if self.table in ("items", "keywords") else (self.table.removesuffix("s"),)
        spellings = {folded(name + suffix): self.names["id"] for name in ids for suffix in ("", " id")}
        spellings |= {folded(name): Meaning(name, "whole", part=part) for name, part in self.parts.items()}
        return spellings | {folded(name): meaning for name, meaning in self.names.items()}

    def meaning(self, name: str) -> Meaning | None:
        if found := self._by_spelling.get(folded(name)):
            return found
        prefix, _, key = name.partition(".")
        part = self.parts.get(prefix := folded(prefix))
        if not part or part.kind != "keyed" or not key.strip():
            return None
        if not part.members:
            return Meaning(prefix, "wide", key.strip(), Part("number", rate=part.rate))
        key, _, last = key.rpartition(".")
        member = part.members.get(last := folded(last))
        return (
            Meaning(prefix, "member", f"{key.strip()}.{last}", member) if key and member and member.is_scalar else None
        )

    def pattern(self, name: str) -> str | None:
        """How the columns of a `keyed` field are named."""
        part = self.parts[name]
        return f"{name}.<id>{'.<field>' * bool(part.members)}" if part.kind == "keyed" else None

    def lacking(self, meanings: Collection[Meaning]) -> list[str]:
        """What these columns leave out of the entries that they start, as `ads.space` beside `ctr`."""
        given = {meaning.name for meaning in meanings}
        lists = dict.fromkeys(meaning.field for meaning in meanings if meaning.role == "entry")
        needed = (f"{name}.{key}" for name in lists for key, part in self.parts[name].members.items() if part.required)
        return [name for name in needed if name not in given]

    def fits(self, name: str) -> bool:
        """Whether plain cells can give this field."""
        return self.parts[name].kind == "keyed" or any(meaning.field == name for meaning in self.names.values())


def _spread(name: str, part: Part) -> list[tuple[str, Meaning]]:
    """The columns over which a field that is no number or text can be spread."""
    one = name.removesuffix("s")
    items = [(other, Meaning(name, "item")) for other in ITEM_NAMES]
    if part.kind == "keyed" and name == "values":
        return items + [(other, Meaning(name, "value", part=Part("number"))) for other in VALUE_NAMES]
    if part.kind == "list" and not part.members:
        return items if one in ITEM_NAMES else [(one, Meaning(name, "listed"))]
    if part.kind == "list" and all(member.is_scalar for member in part.members.values()):
        entries = [Meaning(name, "entry", key, member) for key, member in part.members.items()]
        plain = [(one if entry.key == "id" else entry.key, entry) for entry in entries if "id" in part.members]
        return plain + [(f"{prefix}{entry.key}", entry) for prefix in (f"{name}.", f"{one} ") for entry in entries]
    if part.kind == "object":
        members = [Meaning(name, "member", key, member) for key, member in part.members.items() if member.is_scalar]
        sample = [("sample", Meaning(name, "sample", "samples", Part("number")))] * ("samples" in part.members)
        return sample + [(member.name, member) for member in members]
    return []


@cache
def _request(model: type[BaseModel]) -> dict[str, Part]:
    schema = model.model_json_schema()
    return _part(schema, schema.get("$defs", {})).members


def table_fields(model: type[BaseModel]) -> list[str]:
    """The fields of this request that a table may stand for."""
    return [name for name in TABLE_FIELDS if name in model.model_fields]


@cache
def shape_of(model: type[BaseModel], table: str) -> Shape:
    parts, has_arrivals = _request(model), table == "bidders" and "queries" in model.model_fields
    return Shape(table, parts[table].members, has_arrivals, parts["items"].members if has_arrivals else ())


def _part(schema: dict[str, Any], definitions: dict[str, Any], name: str = "", required: bool = False) -> Part:
    forms = _forms(schema, definitions)
    objects = [form for form in forms if "properties" in form]
    if objects:
        members = {
            key: _part(inner, definitions, key, all(key in other.get("required", ()) for other in objects))
            for form in objects
            for key, inner in form["properties"].items()
        }
        return Part("object", required, members=members)
    for form in (form for form in forms if isinstance(form.get("additionalProperties"), dict)):
        inner = _part(form["additionalProperties"], definitions, name)
        return Part("keyed" if inner.kind in ("number", "object") else "nested", required, inner.rate, inner.members)
    for form in (form for form in forms if "items" in form):
        inner = _part(form["items"], definitions)
        return Part("list" if inner.kind in ("text", "object") else "nested", required, members=inner.members)
    if forms[0].get("type") in ("number", "integer"):
        return Part("number", required, forms[0].get("maximum") == 1 or name in _RATIOS)
    return Part("text" if forms[0].get("type") == "string" else "nested", required)


def _forms(schema: dict[str, Any], definitions: dict[str, Any]) -> list[dict[str, Any]]:
    if "$ref" in schema:
        return _forms(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return [form for option in options if option.get("type") != "null" for form in _forms(option, definitions)]
    return [schema]
