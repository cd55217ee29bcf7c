"""Lists the public API of some crates as facts, such as `saltus_edf::Reader::open fn(...)`.

A fact starts with a path that users write, and never says where an item is defined. So an item may
move to another module or crate, or take another name, as long as `pub use` keeps its old paths.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

from api_syntax import Json, Syntax, variant

# The compiler implements other traits by itself too, but programs hardly rely on those.
AUTO_TRAITS = {"std::marker::Send", "std::marker::Sync"}
# No program uses these: they serve the compiler or a macro.
INTERNAL_TRAITS = {
    "abi_stable::GetStaticEquivalent_",
    "std::clone::TrivialClone",
    "std::marker::StructuralPartialEq",
    "std::ops::Drop",
}
# The binary interface grows at the end of this table, which only the SDK fills in.
GROWING = {"saltus_sdk::abi::Table"}


@dataclass(frozen=True)
class Item:
    crate: str
    id: int


class Crates:
    """Finds items across crates, and the paths that lead to them."""

    def __init__(self, documents: list[Json]) -> None:
        self.documents = {doc["index"][str(doc["root"])]["name"]: doc for doc in documents}
        self.definitions = {
            (summary["kind"], *summary["path"]): Item(crate, int(id))
            for crate, doc in self.documents.items()
            for id, summary in doc["paths"].items()
            if summary["crate_id"] == 0 and id in doc["index"]
        }
        self.paths: dict[Item | str, list[str]] = defaultdict(list)
        for crate, doc in self.documents.items():
            self.export(Item(crate, doc["root"]), crate)

    def __getitem__(self, item: Item) -> Json:
        return self.documents[item.crate]["index"][str(item.id)]

    def resolve(self, crate: str, id: int) -> Item | str:
        """The item that a crate means by an id, or its name if none of the crates defines it."""
        doc = self.documents[crate]
        if doc["index"].get(str(id), {}).get("crate_id") == 0:
            return Item(crate, id)
        if not (summary := doc["paths"].get(str(id))):
            return "(private)"
        if defined := self.definitions.get((summary["kind"], *summary["path"])):
            return defined
        # The modules in between are often private, and change from one version to the next.
        origin, *rest = summary["path"]
        if origin in ("alloc", "core", "std"):
            return "::".join(["std", *rest[:-1][:1], rest[-1]])
        return "::".join([origin, *rest[-1:]])

    def export(self, item: Item | str, path: str) -> None:
        self.paths[item].append(path)
        if isinstance(item, Item) and "module" in self[item]["inner"]:
            self.export_contents(item, path)

    def export_contents(self, parent: Item, path: str) -> None:
        _, contents = variant(self[parent]["inner"])
        for id in contents.get("items") or contents.get("variants", []):
            child = Item(parent.crate, id)
            kind, inner = variant(self[child]["inner"])
            if kind != "use":
                self.export(child, f"{path}::{self[child]['name']}")
                continue
            target = self.resolve(parent.crate, inner["id"])
            if inner["is_glob"] and isinstance(target, Item):
                self.export_contents(target, path)
            else:
                self.export(target, f"{path}::{'*' if inner['is_glob'] else inner['name']}")


class Lister:
    """Describes each item once, under one of its paths."""

    def __init__(self, crates: Crates, released_paths: Collection[str]) -> None:
        self.crates = crates
        self.released_paths = released_paths
        self.names: dict[Item, str] = {}
        self.undescribed: list[Item] = []

    def facts(self) -> Iterator[str]:
        for item, paths in self.crates.paths.items():
            name = self.name(item)
            yield from (f"{path} = {name}" for path in paths if path != name)
        while self.undescribed:
            item = self.undescribed.pop()
            yield from self.describe(item, self.names[item], self.syntax(item.crate))

    def name(self, item: Item | str) -> str:
        if isinstance(item, str):
            return item
        if item not in self.names:
            # A function can return a type that has no public path, and its methods can be called.
            unnamed = f"_::{self.crates[item]['name']}"
            paths = sorted(self.crates.paths.get(item, []), key=lambda p: (p.count("::"), p))
            paths.append(unnamed)
            # A path that was added since the release must not rename what the release had.
            self.names[item] = next((p for p in paths if p in self.released_paths), paths[0])
            self.undescribed.append(item)
        return self.names[item]

    def name_by_id(self, crate: str, id: int) -> str:
        return self.name(self.crates.resolve(crate, id))

    def syntax(self, crate: str) -> Syntax:
        return Syntax(partial(self.name_by_id, crate))

    def describe(self, item: Item, path: str, syntax: Syntax) -> Iterator[str]:
        kind, inner = variant(self.crates[item]["inner"])
        match kind:
            case "function":
                yield f"{path} {syntax.function(inner)}"
                if inner["header"]["is_const"]:
                    yield f"{path} is const"
            case "constant" | "assoc_const":
                yield f"{path} const: {syntax.type(inner['type'])}"
            case "static":
                yield f"{path} static{' mut' * inner['is_mutable']}: {syntax.type(inner['type'])}"
            case "struct_field":
                yield f"{path} field: {syntax.type(inner)}"
            case "type_alias" | "assoc_type":
                parameters, where = syntax.generics(inner["generics"])
                bounds = f": {syntax.bounds(inner['bounds'])}" if inner.get("bounds") else ""
                value = f" = {syntax.type(inner['type'])}" if inner["type"] else ""
                yield f"{path} type{parameters}{bounds}{where}{value}"
            case "struct" | "enum" | "trait":
                parameters, where = syntax.generics(inner["generics"])
                bounds = f": {syntax.bounds(inner['bounds'])}" if inner.get("bounds") else ""
                words = "unsafe " * inner.get("is_unsafe", False) + kind
                yield f"{path} {words}{parameters}{bounds}{where}"
                yield from self.members(item, path, syntax)
                for id in inner["implementations" if kind == "trait" else "impls"]:
                    yield from self.implementation(Item(item.crate, id), path)
            case "variant":
                yield f"{path} variant"
                yield from self.members(item, path, syntax)
            case "module" | "macro":
                yield f"{path} {kind}"
            case _:
                raise ValueError(f"{path} is a kind of item that is unknown here: {kind}")

    def members(self, item: Item, path: str, syntax: Syntax) -> Iterator[str]:
        """Fields, variants or a trait's items. Where users may spell them all out, in a literal,
        a `match` or an `impl`, one more is a change to the whole."""
        kind, inner = variant(self.crates[item]["inner"])
        shape, ids, is_whole = member_list(kind, inner)
        spelled = []
        for id in ids:
            member = self.crates[Item(item.crate, id)]
            yield from self.describe(Item(item.crate, id), f"{path}::{member['name']}", syntax)
            if kind != "trait" or not has_default(member):
                spelled.append(member["name"])
        if is_whole and "non_exhaustive" not in self.crates[item]["attrs"] and path not in GROWING:
            yield f"{path} {shape} {', '.join(sorted(spelled)) or 'nothing'}"
        if inner.get("is_dyn_compatible"):
            yield f"{path} is dyn compatible"

    def implementation(self, item: Item, path: str) -> Iterator[str]:
        block = self.crates[item]["inner"]["impl"]
        if block["blanket_impl"] or block["is_negative"]:
            return
        syntax = self.syntax(item.crate)
        syntax = replace(syntax, self_type=syntax.type(block["for"]))
        parameters, where = syntax.generics(block["generics"])
        members = [Item(item.crate, id) for id in block["items"]]
        if not block["trait"]:
            context = f" in impl{parameters} {syntax.self_type}{where}" * (syntax.self_type != path)
            for member in members:
                facts = self.describe(member, f"{path}::{self.crates[member]['name']}", syntax)
                yield from (fact + context for fact in facts)
            return
        trait = syntax.path(block["trait"])
        if trait in INTERNAL_TRAITS or (block["is_synthetic"] and trait not in AUTO_TRAITS):
            return
        # A trait of ours lists its implementations, wherever the types are.
        target = "" if syntax.self_type == path else f" for {syntax.self_type}"
        fact = f"{path} impl{parameters} {trait}{target}{where}"
        yield fact
        for member in members:
            if "assoc_type" in self.crates[member]["inner"]:
                yield from self.describe(member, f"{fact}, {self.crates[member]['name']}", syntax)


def member_list(kind: str, inner: Json) -> tuple[str, list[int], bool]:
    """How an item holds its members, the public ones, and whether those are all."""
    if kind == "trait":
        return "needs", inner["items"], True
    if kind == "enum":
        return "is one of", inner["variants"], not inner["has_stripped_variants"]
    form, fields = variant(inner["kind"])
    if fields is None:
        return "holds", [], True
    if form == "tuple":
        return "wraps", [id for id in fields if id is not None], None not in fields
    return "has", fields["fields"], not fields["has_stripped_fields"]


def has_default(member: Json) -> bool:
    kind, inner = variant(member["inner"])
    return bool(inner[{"function": "has_body", "assoc_const": "value", "assoc_type": "type"}[kind]])


def listing(documents: list[Json], released_paths: Collection[str] = ()) -> set[str]:
    return set(Lister(Crates(documents), released_paths).facts())
