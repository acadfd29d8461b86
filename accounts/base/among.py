"""`column IN (...)` for long lists, on whose every value `__in` spends more than the database."""

import json
from collections.abc import Iterable
from typing import Any
from uuid import UUID

from django.core.exceptions import EmptyResultSet
from django.db.models import F, Lookup, UUIDField, Value

from accounts.base.text import storable


class Among(Lookup[Any]):
    """`filter(Among("public_id", refs))`, for text or ids. The list is one parameter."""

    prepare_rhs = False

    def __init__(self, column: str, values: Iterable[str | UUID]) -> None:
        texts = [value.hex if isinstance(value, UUID) else storable(value) for value in values]
        super().__init__(F(column), texts)

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        if not self.rhs:
            raise EmptyResultSet
        column, parameters = self.process_lhs(compiler, connection)
        holds_ids = isinstance(self.lhs.output_field, UUIDField)
        if connection.vendor == "postgresql":
            kind = "uuid[]" if holds_ids else "text[]"
            # Shown the list's length, the planner may scan a table that it believes to be small.
            return f"{column} = ANY((SELECT %s::{kind})::{kind})", [*parameters, self.rhs]
        listed = json.dumps(self.rhs)
        # SQLite stores ids without their dashes.
        listed = listed.replace("-", "") if holds_ids else listed
        return f"{column} IN (SELECT value FROM json_each(%s))", [*parameters, listed]


class Typical(Value):
    """An id that PostgreSQL must plan for as for any other: `project=Typical(project_id)`.

    Its statistics take a new project or round to be empty. Each batch of an import would then
    read all of that project's rows, rather than look up its keys.
    """

    def as_postgresql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        return "(SELECT %s::uuid)", [self.value]
