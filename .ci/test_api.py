"""The API check passes the changes that programs survive, and fails the others."""

import io
import subprocess
import tempfile
import unittest
from contextlib import redirect_stdout
from pathlib import Path

from api import check, document
from api_listing import listing
from api_syntax import Json

STATS = """
#[derive(Clone)]
#[non_exhaustive]
pub struct Stats { pub blocks: u64, hidden: u8 }
impl Stats { pub fn merge(&self, other: &Stats) -> Option<Self> { None } }
"""
REST = """
pub struct Port { pub index: usize }
pub enum Speed { Max, Times(f64) }
pub trait Node { fn process(&mut self); fn finish(&mut self) {} }
pub fn run(speed: Speed) -> Stats { todo!() }
"""
BREAKS = [
    ("pub fn run", "fn run", "- engine::run fn(engine::Speed) -> engine::Stats"),
    ("speed: Speed", "speed: &Speed", "+ engine::run fn(&engine::Speed) -> engine::Stats"),
    ("blocks: u64", "blocks: u32", "- engine::Stats::blocks field: u64"),
    ("#[derive(Clone)]", "", "- engine::Stats impl std::clone::Clone"),
    ("hidden: u8", "hidden: std::rc::Rc<u8>", "- engine::Stats impl std::marker::Send"),
    ("index: usize", "index: usize, pub node: u8", "- engine::Port has index"),
    ("Max,", "Max, Min,", "- engine::Speed is one of Max, Times"),
    ("finish(&mut self) {}", "finish(&mut self);", "- engine::Node needs process"),
]


def documents(engine: str, results: str = "") -> list[Json]:
    """Describes two crates with these sources, of which `engine` depends on `results`."""
    with tempfile.TemporaryDirectory() as folder:
        libraries: dict[str, Json] = {}
        described = []
        for name, source in [("results", results), ("engine", engine)]:
            path = Path(folder, f"{name}.rs")
            path.write_text(source)
            dependencies = [{"pkg": n, "name": n, "dep_kinds": [{"kind": None}]} for n in libraries]
            libraries[name] = {
                "target": {"name": name, "src_path": str(path), "edition": "2024"},
                "filenames": [f"{folder}/lib{name}.rmeta"],
                "features": [],
            }
            package = {"id": name, "name": name, "version": "1.0.0", "manifest_path": str(path)}
            described.append(document(package, dependencies, libraries))
            if name == "results":
                options = ["--crate-type=lib", "--emit=metadata", "--edition=2024", "-Awarnings"]
                subprocess.run(["rustc", *options, path], check=True, cwd=folder)
        return described


class ApiCheck(unittest.TestCase):
    released: list[str]

    @classmethod
    def setUpClass(cls) -> None:
        cls.released = sorted(listing(documents(STATS + REST)))

    def verdict(self, engine: str, results: str = "") -> tuple[bool, str]:
        with redirect_stdout(io.StringIO()) as printed:
            return check(documents(engine, results), self.released), printed.getvalue()

    def test_a_break_fails_and_is_named(self) -> None:
        for old, new, told in BREAKS:
            with self.subTest(told):
                passes, printed = self.verdict((STATS + REST).replace(old, new))
                self.assertFalse(passes)
                self.assertIn(told, printed.splitlines())

    def test_additions_pass(self) -> None:
        stats = STATS.replace("hidden: u8", "pub gaps: u64").replace("Clone", "Clone, Debug")
        rest = REST.replace("fn finish", "fn start(&self) {} fn finish")
        passes, printed = self.verdict(stats + rest + "pub use Stats as Figures; pub fn stop() {}")
        self.assertTrue(passes, printed)

    def test_a_type_may_move_to_another_crate_and_take_another_name(self) -> None:
        moved = f"mod inner {{ {STATS.replace('Stats', 'Totals')} }} pub use inner::Totals;"
        passes, printed = self.verdict("pub use results::Totals as Stats;" + REST, moved)
        self.assertTrue(passes, printed)
        passes, printed = self.verdict("use results::Totals as Stats;" + REST, moved)
        self.assertFalse(passes, printed)
