"""The OpenAPI document, and the page that shows it."""

import json
from collections import Counter, defaultdict
from importlib.metadata import version
from inspect import signature, unwrap

from accounts.asking import explainer_of


def operations():
    import annotation.urls  # noqa: F401 (registers the converter that the next one uses)
    from annotation.api.urls import api

    for router in api._get_bound_routers():
        for path, view in router.path_operations.items():
            for operation in view.operations:
                yield path, operation


def test_no_two_routes_have_one_address():
    addresses = Counter((method, path) for path, op in operations() for method in op.methods)
    assert len(addresses) > 100
    assert [address for address, count in addresses.items() if count > 1] == []


def test_no_schema_hides_another_of_the_same_name():
    shapes = defaultdict(list)
    for _, operation in operations():
        replies = [each for each in operation.response_models.values() if isinstance(each, type)]
        for model in [*operation.models, *replies]:
            for name, shape in model.model_json_schema().get("$defs", {}).items():
                if shape not in shapes[name]:
                    shapes[name].append(shape)
    assert [name for name, found in shapes.items() if len(found) > 1] == []


def test_a_dry_run_asks_only_for_arguments_of_its_view():
    views = [unwrap(operation.view_func) for _, operation in operations()]
    explained = {view: explain for view in views if (explain := explainer_of(view))}
    assert len(explained) > 20
    for view, explain in explained.items():
        assert {*signature(explain).parameters} <= {*signature(view).parameters}, view.__name__


def test_every_summary_says_what_is_done_to_what():
    summaries = [operation.summary for _, operation in operations()]
    assert [summary for summary in summaries if len(summary.split()) < 2] == []


def test_our_own_routes_are_typed_and_their_bodies_closed(client):
    document = client.get("/api/openapi.json").json()
    schemas = document["components"]["schemas"]
    ours = [
        operation
        for methods in document["paths"].values()
        for operation in methods.values()
        if "4XX" in operation["responses"]
    ]
    assert len(ours) > 70
    for operation in ours:
        responses = operation["responses"]
        undescribed = [
            each["name"]
            for each in operation["parameters"]
            if each["in"] == "query" and "description" not in json.dumps(each)
        ]
        assert operation.get("description") and not undescribed, operation["operationId"]
        assert "204" in responses or responses["200"]["content"], operation["operationId"]
        if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
            # A body that may be left out is wrapped, to carry its default.
            (schema,) = body["schema"].get("allOf", [body["schema"]])
            assert schemas[schema["$ref"].split("/")[-1]]["additionalProperties"] is False


def test_a_generated_client_gets_steady_names_and_resets_nothing(client):
    document = client.get("/api/openapi.json").json()
    routes = [each for methods in document["paths"].values() for each in methods.values()]
    names = [each["operationId"] for each in routes]
    assert len(set(names)) == len(names)
    assert {"create_queue", "langsmith_read_run", "datadog_list_spans"} <= set(names)
    assert {tag for each in routes for tag in each["tags"]} == {t["name"] for t in document["tags"]}

    def defaults(schema):
        fields = document["components"]["schemas"][schema]["properties"]
        return {name: field["default"] for name, field in fields.items() if "default" in field}

    assert defaults("QueueSettings") == defaults("CriterionChange") == defaults("RuleChange") == {}
    assert defaults("NewQueueSettings")["reviewers_per_item"] == 1
    assert not defaults("NewQueueSettings").keys() & {"rubric", "mode"}


def test_the_reference_page_works_offline_and_can_send_a_request(page_for, server, api_key):
    page, hosts = page_for(None), set()
    page.on("request", lambda request: hosts.add(request.url.split("/")[2]))
    # Swagger takes many seconds to draw every route on a busy machine.
    page.set_default_timeout(90_000)
    page.goto("/api/docs")
    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".auth-container input").fill(api_key)
    page.get_by_role("button", name="Apply credentials").click()
    page.locator(".btn-done").click()
    assert page.locator(".version").first.inner_text().strip() == version("tracejury")
    page.get_by_role("link", name="People and keys").click()
    route = page.locator("[id$=read_me]")
    route.locator(".opblock-summary-control").click()
    route.get_by_role("button", name="Try it out").click()
    route.get_by_role("button", name="Execute").click()
    route.get_by_text("admin@example.com").wait_for()
    assert hosts == {server.url.split("/")[2]}
