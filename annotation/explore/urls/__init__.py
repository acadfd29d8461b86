from django.urls import include, path

urlpatterns = [
    path("", include(f"annotation.explore.urls.{module}"))
    for module in ("table", "traces", "imports", "datasets")
]
