"""`mcpoll schema`."""

import json

from ..model.schema import json_schema


def schema() -> None:
    """Print the JSON Schema of a model file, for editors and other tools."""
    print(json.dumps(json_schema(), indent=1))
