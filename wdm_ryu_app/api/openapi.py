"""The OpenAPI document, generated from the operations' signatures."""

import inspect
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from flask import Response
from pydantic import TypeAdapter
from pydantic.json_schema import JsonSchemaMode

from wdm_ryu_app.api.documents import Problem
from wdm_ryu_app.api.operation import Operation

_Json = dict[str, Any]

_ERRORS = {
    "400": "The body is not JSON.",
    "401": "The token is missing or wrong.",
    "403": "The Host or Origin is another site's.",
    "404": "Something in the path does not exist.",
    "409": "The request is at odds with the present state.",
    "413": "The body is too large.",
    "415": "The body is not sent as application/json.",
    "422": "A field is wrong.",
    "429": "Too many searches are waiting.",
    "503": "The change is in effect, but the state file could not be written.",
}


def openapi_document(operations: Sequence[Operation], prefix: str) -> _Json:
    adapters: dict[object, TypeAdapter[Any]] = {Problem: TypeAdapter(Problem)}
    for operation in operations:
        adapters |= {(operation, p.name): p.adapter for p in operation.parameters}
        if operation.returns is not Response:
            adapters[operation] = TypeAdapter(operation.returns)
    mode: JsonSchemaMode = "validation"
    found, definitions = TypeAdapter.json_schemas(
        [(key, mode, adapter) for key, adapter in adapters.items()],
        ref_template="#/components/schemas/{model}",
    )
    schemas = {key: schema for (key, _), schema in found.items()}
    paths: dict[str, _Json] = {}
    for operation in operations:
        methods = paths.setdefault(prefix + operation.path, {})
        methods[operation.method.lower()] = _describe(operation, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "wdm-ryu", "version": version("wdm-ryu")},
        "paths": paths,
        "security": [{}, {"token": []}],
        "components": {
            "schemas": definitions["$defs"],
            "responses": {
                status: {"description": meaning, "content": _json(schemas[Problem])}
                for status, meaning in _ERRORS.items()
            },
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _describe(operation: Operation, schemas: dict[object, _Json]) -> _Json:
    stream = {"text/event-stream": {"schema": {"type": "string"}}}
    content = _json(schemas[operation]) if operation in schemas else stream
    described: _Json = {
        "operationId": operation.function.__name__,
        "summary": inspect.getdoc(operation.function),
        "parameters": [],
        "responses": {"200": {"description": "Success.", "content": content}}
        | {status: {"$ref": f"#/components/responses/{status}"} for status in _ERRORS},
    }
    for name, place, _ in operation.parameters:
        schema = schemas[operation, name]
        if place == "body":
            described["requestBody"] = {"content": _json(schema)}
        else:
            parameter = {"name": name, "in": place, "required": place == "path", "schema": schema}
            described["parameters"].append(parameter)
    return described


def _json(schema: _Json) -> _Json:
    return {"application/json": {"schema": schema}}
