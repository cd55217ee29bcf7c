"""Writes the types and signatures in rustdoc's JSON as Rust, without what callers cannot see."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

Json = Any


def variant(value: Json) -> tuple[str, Json]:
    """The name and content of one of rustdoc's enums."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def angled(parts: Iterable[str]) -> str:
    text = ", ".join(parts)
    return f"<{text}>" if text else ""


@dataclass(frozen=True)
class Syntax:
    name_of: Callable[[int], str]
    """Names the item with this id."""
    self_type: str = "Self"

    def type(self, value: Json) -> str:
        kind, inner = variant(value)
        match kind:
            case "resolved_path":
                return self.path(inner)
            case "generic" | "primitive":
                return self.self_type if inner == "Self" else inner
            case "tuple":
                return f"({', '.join(map(self.type, inner))}{',' * (len(inner) == 1)})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "borrowed_ref":
                lifetime = "" if inner["lifetime"] in (None, "'_") else f"{inner['lifetime']} "
                return f"&{lifetime}{'mut ' * inner['is_mutable']}{self.type(inner['type'])}"
            case "raw_pointer":
                return f"*{'mut' if inner['is_mutable'] else 'const'} {self.type(inner['type'])}"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                traits = sorted(self.path(bound["trait"]) for bound in inner["traits"])
                return f"dyn {' + '.join(filter(None, [*traits, inner['lifetime']]))}"
            case "function_pointer":
                return self.function(inner)
            case "qualified_path":
                trait = f" as {self.path(inner['trait'])}" if inner["trait"] else ""
                return f"<{self.type(inner['self_type'])}{trait}>::{inner['name']}"
        raise ValueError(f"rustdoc describes a kind of type that is unknown here: {kind}")

    def path(self, path: Json) -> str:
        name = self.name_of(path["id"])
        if not path["args"]:
            return name
        kind, inner = variant(path["args"])
        if kind == "parenthesized":
            return name + self.call(map(self.type, inner["inputs"]), inner["output"])
        arguments = [text for text in map(self.argument, inner["args"]) if text != "'_"]
        for constraint in inner["constraints"]:
            kind, bound = variant(constraint["binding"])
            text = f" = {self.argument(bound)}" if kind == "equality" else f": {self.bounds(bound)}"
            arguments.append(constraint["name"] + text)
        return name + angled(arguments)

    def argument(self, argument: Json) -> str:
        kind, inner = variant(argument)
        if kind == "type":
            return self.type(inner)
        return inner if kind == "lifetime" else inner["expr"]

    def bounds(self, bounds: list[Json]) -> str:
        return " + ".join(sorted(map(self.bound, bounds)))

    def bound(self, bound: Json) -> str:
        kind, inner = variant(bound)
        if kind == "trait_bound":
            return "?" * (inner["modifier"] == "maybe") + self.path(inner["trait"])
        return inner if kind == "outlives" else f"use<{', '.join(variant(p)[1] for p in inner)}>"

    def generics(self, generics: Json) -> tuple[str, str]:
        """The parameters, and a `where` clause with their bounds, wherever those were written."""
        parameters, clauses = [], []
        for parameter in generics["params"]:
            name, (kind, inner) = parameter["name"], variant(parameter["kind"])
            if kind == "lifetime":
                parameters += [name] * (name != "'_")
                clauses += [f"{name}: {other}" for other in inner["outlives"]]
            elif kind == "const":
                parameters.append(f"const {name}: {self.type(inner['type'])}")
            elif not inner["is_synthetic"]:
                default = f" = {self.type(inner['default'])}" if inner["default"] else ""
                parameters.append(name + default)
                clauses += [f"{name}: {self.bound(bound)}" for bound in inner["bounds"]]
        for kind, inner in map(variant, generics["where_predicates"]):
            if kind == "lifetime_predicate":
                clauses += [f"{inner['lifetime']}: {other}" for other in inner["outlives"]]
            else:
                clauses += [f"{self.type(inner['type'])}: {self.bound(b)}" for b in inner["bounds"]]
        return angled(parameters), f" where {', '.join(sorted(clauses))}" if clauses else ""

    def function(self, function: Json) -> str:
        header, signature = function["header"], function["sig"]
        abi, _ = variant(header["abi"])
        words = "async " * header["is_async"] + "unsafe " * header["is_unsafe"]
        words += f'extern "{abi}" ' * (abi != "Rust")
        parameters, where = "", ""
        if "generics" in function:
            parameters, where = self.generics(function["generics"])
        inputs = ("self: " * (name == "self") + self.type(t) for name, t in signature["inputs"])
        return f"{words}fn{parameters}{self.call(inputs, signature['output'])}{where}"

    def call(self, inputs: Iterable[str], output: Json) -> str:
        return f"({', '.join(inputs)})" + (f" -> {self.type(output)}" if output else "")
