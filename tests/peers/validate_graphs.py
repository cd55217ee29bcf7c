"""Prints, for each graph, what the jsonschema package finds wrong with it."""

import json
import sys
from pathlib import Path

import jsonschema
import yaml

schema_path, *graphs = map(Path, sys.argv[1:])
schema = json.loads(schema_path.read_text())
jsonschema.Draft7Validator.check_schema(schema)
validator = jsonschema.Draft7Validator(schema)
errors = [validator.iter_errors(yaml.safe_load(graph.read_text())) for graph in graphs]
print(json.dumps([[f"{error.json_path}: {error.message}" for error in found] for found in errors]))
