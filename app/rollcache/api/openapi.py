"""Prints the OpenAPI document: `python -m rollcache.api.openapi`."""

import json

from rollcache.api.app import create_app

if __name__ == "__main__":
    print(json.dumps(create_app().openapi(), indent=2))
