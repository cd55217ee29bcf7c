"""Holds the public API of a workspace's libraries to that of the last release.

A snapshot lists the API, one fact a line. `check` fails if a line of it is missing from today's
list, and `save` writes today's list. The facts come from rustdoc, which reads the metadata that
Clippy leaves in the target directory, so nothing is compiled for this.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from api_listing import listing
from api_syntax import Json

ROOT = Path(__file__).resolve().parent.parent
# The crates in these folders are not libraries that users build on.
NOT_RELEASED = {"benchmarks", "examples", "tests"}
# The same arguments as in .ci/run, or cargo would lint everything again.
CLIPPY = ["--workspace", "--all-targets", "--locked", "--", "-D", "warnings"]


def cargo(command: str, manifest: Path, *arguments: str) -> str:
    line = ["cargo", command, "--manifest-path", str(manifest), *arguments]
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout


def checked_libraries(messages: Iterable[str]) -> dict[str, Json]:
    """Cargo's message about each library that rustdoc can read or import, by package."""
    libraries = {}
    for message in map(json.loads, messages):
        if message["reason"] != "compiler-artifact" or message["profile"]["test"]:
            continue
        kinds = set(message["target"]["kind"])
        # What a build script or a macro uses is compiled in full, and with other features.
        is_checked = all(name.endswith(".rmeta") for name in message["filenames"])
        if (kinds & {"lib", "rlib"} and is_checked) or ("proc-macro" in kinds and not is_checked):
            libraries[message["package_id"]] = message
    return libraries


def document(package: Json, dependencies: list[Json], libraries: dict[str, Json]) -> Json:
    """Runs rustdoc on one library. `cargo doc` would check the dependencies again, because it
    leaves out the features that only tests turn on."""
    library = libraries[package["id"]]
    target = library["target"]
    line = ["rustdoc", target["src_path"], "--crate-name", target["name"]]
    line += ["--edition", target["edition"], "--cap-lints", "allow"]
    line += ["-Zunstable-options", "--output-format", "json", "--document-hidden-items"]
    line += ["-L", f"dependency={Path(library['filenames'][0]).parent}"]
    line += [f'--cfg=feature="{feature}"' for feature in library["features"]]
    for dependency in dependencies:
        is_normal = any(use["kind"] is None for use in dependency["dep_kinds"])
        if is_normal and (built := libraries.get(dependency["pkg"])):
            line += ["--extern", f"{dependency['name']}={built['filenames'][0]}"]
    environment = os.environ | {
        # Rustdoc's JSON is an unstable feature.
        "RUSTC_BOOTSTRAP": "1",
        "CARGO_CRATE_NAME": target["name"],
        "CARGO_MANIFEST_DIR": str(Path(package["manifest_path"]).parent),
        "CARGO_PKG_NAME": package["name"],
        "CARGO_PKG_VERSION": package["version"],
    }
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*line, "--out-dir", folder], check=True, env=environment)
        return json.loads(Path(folder, f"{target['name']}.json").read_text())


def documents(manifest: Path, messages: Iterable[str]) -> list[Json]:
    """Rustdoc's description of each released library of a workspace."""
    libraries = checked_libraries(messages)
    metadata = json.loads(cargo("metadata", manifest, "--format-version", "1", "--locked"))
    dependencies = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
    return [
        document(package, dependencies[package["id"]], libraries)
        for package in metadata["packages"]
        if package["id"] in metadata["workspace_members"]
        and package["id"] in libraries
        and Path(package["manifest_path"]).relative_to(ROOT).parts[0] not in NOT_RELEASED
    ]


def subject(fact: str) -> str:
    return fact.split(" ", 1)[0]


def check(crates: list[Json], released: list[str]) -> bool:
    today = listing(crates, released_paths=set(map(subject, released)))
    missing = sorted(set(released) - today)
    added = sorted(today - set(released))
    for path in sorted(set(map(subject, missing))):
        print(*(f"- {fact}" for fact in missing if subject(fact) == path), sep="\n")
        print(*(f"+ {fact}\n" for fact in added if subject(fact) == path), sep="")
    print(f"Of {len(released)} facts of the released API, {len(missing)} are removed or changed.")
    return not missing


def save(crates: list[Json], snapshot: Path) -> None:
    snapshot.write_text("".join(f"{fact}\n" for fact in sorted(listing(crates))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["check", "save"])
    parser.add_argument("manifest", type=Path, help="the workspace's Cargo.toml")
    parser.add_argument("snapshot", type=Path)
    options = parser.parse_args()
    try:
        output = cargo(
            "clippy", options.manifest, "--message-format=json-render-diagnostics", *CLIPPY
        )
        crates = documents(options.manifest, output.splitlines())
    except subprocess.CalledProcessError as error:
        sys.exit(f"error: `{' '.join(error.cmd[:2])}` failed")
    if options.action == "save":
        save(crates, options.snapshot)
    elif not check(crates, options.snapshot.read_text().splitlines()):
        sys.exit("error: programs written against the release would break; see CONTRIBUTING.md")


if __name__ == "__main__":
    main()
